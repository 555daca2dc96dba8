{{- range $it := include "mayday.components" . | fromJsonArray }}
{{- if $it.grpc }}
---
# Its name stands for every ready replica, and each is dialled.
apiVersion: v1
kind: Service
{{ include "mayday.metadata" (dict "root" $ "it" $it "name" $it.name) }}
spec:
  clusterIP: None
  {{- if ne (toJson $.Values.ipFamilies) `["IPv4"]` }}
  ipFamilies: [{{ first $.Values.ipFamilies }}]
  {{- end }}
  selector: {{ include "mayday.selector" $it | nindent 4 }}
  ports:
    - {name: grpc, port: {{ $it.grpc }}, protocol: TCP}
    - {name: admin, port: 8080, protocol: TCP}
{{- end }}
{{- range $listener := $it.listeners }}
---
apiVersion: v1
kind: Service
{{ include "mayday.metadata" (dict "root" $ "it" $it "name" .name) }}
  {{- with .annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: {{ .type }}
  {{- with .sessionAffinity }}
  sessionAffinity: {{ . }}
  {{- end }}
  {{- if eq .type "LoadBalancer" }}
  # Keeps the source address, which bindings and trustedPeers rest on.
  externalTrafficPolicy: Local
  {{- with .loadBalancerIP }}
  loadBalancerIP: {{ quote . }}
  {{- end }}
  {{- with .loadBalancerClass }}
  loadBalancerClass: {{ quote . }}
  {{- end }}
  {{- with .sources }}
  loadBalancerSourceRanges: {{ toJson . }}
  {{- end }}
  {{- end }}
  {{- if ne (toJson $.Values.ipFamilies) `["IPv4"]` }}
  ipFamilies: {{ toJson .families }}
  ipFamilyPolicy: {{ eq (len .families) 1 | ternary "SingleStack" "RequireDualStack" }}
  {{- end }}
  selector: {{ include "mayday.selector" $it | nindent 4 }}
  ports:
    {{- range .variables.protocols }}
    - {name: {{ $listener.role }}-{{ lower . }}, port: {{ $listener.port }}, targetPort: {{ $listener.podPort }}, protocol: {{ . }}}
    {{- end }}
{{- end }}
{{- end }}
