"""The ways in which a kubeconfig's user logs in, and the renewal of the credential that each gives."""
