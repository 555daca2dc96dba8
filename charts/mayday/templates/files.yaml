apiVersion: v1
kind: ConfigMap
{{ include "mayday.metadata" (dict "root" $ "name" "mayday-stand-in") }}
data:
  region.yaml: | {{ include "mayday.standIn" . | trim | nindent 4 }}
{{- if .Values.probe.enabled }}
---
apiVersion: v1
kind: ConfigMap
{{ include "mayday.metadata" (dict "root" $ "name" "mayday-probe") }}
data:
  places.yaml: | {{ include "mayday.places" . | nindent 4 }}
{{- end }}
