# Reads the folder that nfacctd-files.conf fills.
data: /var/lib/weir
datasets:
  flows:
    watch:
      folder: /var/spool/pmacct
      pattern: flows-*.json
      # A file is written for a minute. The margin is for a collector that is slow or held up.
      finished_after: 1h
      # This takes write permission on the folder. Or keep them, or use move_to.
      when_finished: remove
    sampling: { scale: true }
    spread: true
