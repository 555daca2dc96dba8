NOTIFY tel:1-1-2;phone-context=+352 SIP/2.0
Via: SIP/2.0/UDP 192.0.2.10:5060;branch=z9hG4bK1;rport
From: "A & B" <sip:35123456-654321-0@a.example>;tag=a
To: <urn:service:sos>
Call-ID: call
CSeq: 2 NOTIFY
Event: dialog;call-id="call";from-tag=a
Content-Type: application/dialog-info+xml
Content-Length: 116

<dialog-info version="1" state="full"><dialog id="1" call-id="call"><state>terminated</state></dialog></dialog-info>