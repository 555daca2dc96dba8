{{- $metadata := include "mayday.metadata" (dict "root" $ "name" "mayday-operator") }}
apiVersion: v1
kind: ServiceAccount
{{ $metadata }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
{{ $metadata }}
rules:
  - apiGroups: [mayday.sos]
    resources: [emergencypolicies, emergencynumberlists, psaps]
    verbs: [list, watch]
  - apiGroups: [mayday.sos]
    resources: [emergencypolicies/status, emergencynumberlists/status, psaps/status]
    verbs: [patch]
  - apiGroups: [apps]
    resources: [controllerrevisions]
    verbs: [list, create, delete]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
  # RBAC cannot limit `create` to a name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [mayday-operator]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
{{ $metadata }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: mayday-operator}
subjects:
  - {kind: ServiceAccount, name: mayday-operator, namespace: {{ quote .Release.Namespace }}}
