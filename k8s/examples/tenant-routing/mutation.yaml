# Gatekeeper annotates each new pod in the namespace "shop", so the tenant has nothing to set.
# It leaves an annotation that is already there: add a constraint if tenants must not choose their own.
apiVersion: mutations.gatekeeper.sh/v1
kind: AssignMetadata
metadata:
  name: log-index-of-shop
spec:
  location: metadata.annotations.log-index
  parameters:
    assign:
      value: shop
  match:
    namespaces: [shop]
    scope: Namespaced
    kinds:
      - apiGroups: [""]
        kinds: [Pod]
