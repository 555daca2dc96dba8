# An invented harbour town on the test network 001-01.
apiVersion: mayday.sos/v1
kind: EmergencyPolicy
metadata:
  name: harbour
spec:
  network:
    country: ZZ   # ISO 3166 leaves this code to private use
    plmns: ["001-01"]
    domain: ims.mnc001.mcc001.3gppnetwork.org
  homeProxy: sip:127.0.0.1:5070   # registrations and ordinary calls go here
  defaultPsap: central
  unregisteredCalls: Allow   # Allow | Reject
