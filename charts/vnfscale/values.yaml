nameOverride: ""
fullnameOverride: ""
commonLabels: {}
serviceAccount: {create: true, name: "", annotations: {}}
rbac: {create: true, aggregate: true}
crds: {install: true}
