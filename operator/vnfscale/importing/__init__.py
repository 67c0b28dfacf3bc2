"""Turns Deployments and their autoscalers into VNFProfiles and ServiceChains, for `vnfscale import`."""
