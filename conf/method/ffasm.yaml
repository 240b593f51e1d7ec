_target_: ffasm_core.FFASM
use_protocol: true
