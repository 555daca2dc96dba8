# The default. It has no areas, so it takes whatever the others do not.
apiVersion: mayday.sos/v1
kind: Psap
metadata:
  name: central
spec:
  uris: ["sip:central@127.0.0.1:5090"]
  services: ["urn:service:sos"]
---
apiVersion: mayday.sos/v1
kind: Psap
metadata:
  name: north
spec:
  uris: ["sip:north@127.0.0.1:5090"]
  services: ["urn:service:sos"]
  areas:
    - layer: districts   # districts.geojson
      where: {name: [Gullwick Heights]}
---
apiVersion: mayday.sos/v1
kind: Psap
metadata:
  name: south
spec:
  uris: ["sip:south@127.0.0.1:5090"]
  services: ["urn:service:sos"]
  areas:
    - layer: districts
      where: {name: [Tarrow Quay]}
  civicAreas:
    - {country: ZZ, A3: Tarrow Quay}
  alternates: [north]
---
# Every marine call in the region, with or without a location.
apiVersion: mayday.sos/v1
kind: Psap
metadata:
  name: coastguard
spec:
  uris: ["sip:coastguard@127.0.0.1:5090"]
  services: ["urn:service:sos.marine"]
