rules:
  unpinned-uses:
    config:
      policies:
        # GitHub's own actions are named by their tag, and any other would need its commit.
        "actions/*": ref-pin
        "*": hash-pin
