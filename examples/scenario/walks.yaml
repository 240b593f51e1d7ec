_target_: walks_scenario.generate
G: ${G}
n: ${n}
shared: 2.0
