apiVersion: v2
name: vnfscale
description: Sizes and places chains of network functions as traffic changes
type: application
version: 0.2.0
appVersion: "0.2.0"
kubeVersion: ">=1.31.0-0"
keywords: [autoscaling, nfv, operator, service-chain]
annotations:
  artifacthub.io/license: Apache-2.0
  artifacthub.io/operator: "true"
