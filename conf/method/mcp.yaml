_target_: ffasm_core.FunctionalMCP
use_protocol: true
