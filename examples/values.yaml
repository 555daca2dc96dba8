# The least that the chart needs. The addresses are those that your balancers have.
defaultPsap:
  name: central
  spec: {uris: ["sip:central@psap.example"]}
pcscf:
  sip: {advertise: [192.0.2.10]}
gateway:
  sip: {advertise: [192.0.2.11]}
lrf:
  http: {advertise: [lrf.example]}
