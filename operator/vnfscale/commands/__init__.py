"""The commands of `vnfscale`. Each imports its slow libraries only when it runs, so that --help is quick."""
