# The resources of examples/harbour, at the lab's address. Its geography is imported from there.
apiVersion: mayday.sos/v1
kind: EmergencyPolicy
metadata: {name: harbour}
spec:
  network: {country: ZZ, plmns: ["001-01"], domain: ims.mnc001.mcc001.3gppnetwork.org}
  homeProxy: sip:172.30.112.20:5070
  defaultPsap: central
---
apiVersion: mayday.sos/v1
kind: EmergencyNumberList
metadata: {name: harbour}
spec:
  country: ZZ
  mccs: ["001"]
  numbers: [{number: "112"}, {number: "911"}, {number: "196", services: [marine]}]
---
apiVersion: mayday.sos/v1
kind: Psap
metadata: {name: central}
spec:
  uris: ["sip:central@172.30.112.20:5090"]
---
apiVersion: mayday.sos/v1
kind: Psap
metadata: {name: north}
spec:
  uris: ["sip:north@172.30.112.20:5090"]
  areas: [{layer: districts, where: {name: [Gullwick Heights]}}]
---
apiVersion: mayday.sos/v1
kind: Psap
metadata: {name: south}
spec:
  uris: ["sip:south@172.30.112.20:5090"]
  areas: [{layer: districts, where: {name: [Tarrow Quay]}}]
  civicAreas: [{country: ZZ, A3: Tarrow Quay}]
  alternates: [north]
---
apiVersion: mayday.sos/v1
kind: Psap
metadata: {name: coastguard}
spec:
  uris: ["sip:coastguard@172.30.112.20:5090"]
  services: ["urn:service:sos.marine"]
