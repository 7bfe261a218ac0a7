# Reads the folder that nfacctd-files.conf fills.
data: /var/lib/weir
datasets:
  flows:
    watch:
      folder: /var/spool/pmacct
      pattern: flows-*.json
      # Late flows are appended to the file of their bin, so leave it alone for longer than routers hold a flow.
      finished_after: 1h
      # This takes write permission on the folder. Or keep them, or use move_to.
      when_finished: remove
    sampling: { scale: true }
    spread: true
