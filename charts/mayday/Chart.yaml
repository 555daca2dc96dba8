apiVersion: v2
name: mayday
description: The emergency-call core of an IMS network. One release serves one region.
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.20.0-0"
keywords: [ims, sip, emergency, "112", "911"]
