{{- with .Values.monitoring.prometheus }}
{{- if and .enabled ($.Capabilities.APIVersions.Has "monitoring.coreos.com/v1") }}
{{- $metadata := include "mayday.metadata" (dict "root" $ "name" "mayday" "labels" .labels) }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
{{ $metadata }}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: mayday}
  podMetricsEndpoints: [{port: admin, interval: 15s}]
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ $metadata }}
{{- /* Each release alerts on its own region alone, so every metric gets its namespace. */}}
{{- $mine := printf "namespace=%q" $.Release.Namespace }}
{{- $rules := $.Files.Get "monitoring/alerts.yaml" }}
{{- $rules = regexReplaceAll `(mayday_[a-z_]+)\{` $rules (printf "${1}{%s," $mine) }}
{{- $rules = regexReplaceAll `(mayday_[a-z_]+)([^a-z_{])` $rules (printf "${1}{%s}${2}" $mine) }}
spec: {{ fromYaml $rules | toYaml | nindent 2 }}
{{- end }}
{{- end }}
{{- with .Values.monitoring.dashboard }}
{{- if .enabled }}
---
apiVersion: v1
kind: ConfigMap
{{ include "mayday.metadata" (dict "root" $ "name" "mayday-dashboard" "labels" .labels) }}
data:
  mayday.json: | {{ $.Files.Get "monitoring/dashboard.json" | trim | nindent 4 }}
{{- end }}
{{- end }}
