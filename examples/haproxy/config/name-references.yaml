# Tells Kustomize where a VNFProfile names a ConfigMap.
nameReference:
  - kind: ConfigMap
    fieldSpecs:
      - {kind: VNFProfile, path: spec/template/spec/volumes/configMap/name}
