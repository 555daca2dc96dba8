{{- if .Values.probe.enabled }}
apiVersion: v1
kind: ConfigMap
{{ include "mayday.metadata" (dict "root" $ "name" "mayday-probe") }}
data:
  places.yaml: | {{ include "mayday.places" . | nindent 4 }}
{{- end }}
