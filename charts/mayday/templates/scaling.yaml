{{- $has := .Capabilities.APIVersions }}
{{- range $it := include "mayday.components" . | fromJsonArray }}
{{- $scope := dict "root" $ "it" $it "name" $it.name }}
{{- if $it.grpc }}
---
apiVersion: policy/{{ $has.Has "policy/v1" | ternary "v1" "v1beta1" }}
kind: PodDisruptionBudget
{{ include "mayday.metadata" $scope }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{ include "mayday.selector" $it | nindent 6 }}
{{- end }}
{{- if $it.autoscaling.enabled }}
---
apiVersion: autoscaling/{{ $has.Has "autoscaling/v2" | ternary "v2" "v2beta2" }}
kind: HorizontalPodAutoscaler
{{ include "mayday.metadata" $scope }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ $it.name }}}
  minReplicas: {{ $it.replicas }}
  maxReplicas: {{ max $it.replicas $it.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ $it.autoscaling.cpuPercent }}}
  # A disaster's calls come in waves, and a P-CSCF that goes takes its phones' connections with it.
  behavior:
    scaleDown:
      stabilizationWindowSeconds: 1800
      policies: [{type: Pods, value: 1, periodSeconds: 300}]
{{- end }}
{{- end }}
