apiVersion: mayday.sos/v1
kind: EmergencyNumberList
metadata:
  name: harbour
spec:
  country: ZZ
  mccs: ["001"]
  numbers:
    - number: "112"
    - number: "911"
    - number: "196"
      services: [marine]
