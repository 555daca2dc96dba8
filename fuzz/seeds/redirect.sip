SIP/2.0 380 Alternative Service
Via: SIP/2.0/UDP 192.0.2.10:5060;branch=z9hG4bK1;rport
From: "A & B" <sip:35123456-654321-0@a.example>;tag=a
To: <urn:service:sos>
Call-ID: call
CSeq: 1 INVITE
Contact: <urn:service:sos.police>;q=0.5, <sip:a@[2001:db8::1]:5060;lr?x=y>
Mayday-Test: rerouted;chosen="south";reached="north"
Content-Type: multipart/mixed;boundary=b
Content-Length: 308

--b
Content-Type: application/3gpp-ims+xml

<ims-3gpp version="1"><alternative-service><type>emergency</type><action>emergency-registration</action></alternative-service></ims-3gpp>
--b
Content-Type: application/EmergencyCallData.Control+xml

<Control><ack received="true" ref="a"/></Control>
--b--
