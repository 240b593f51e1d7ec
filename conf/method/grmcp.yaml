_target_: ffasm_core.FunctionalGroupMCP
use_protocol: true
