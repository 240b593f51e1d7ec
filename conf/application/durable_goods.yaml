_target_: ffasm_experiments.applications.tracker.durable_goods
name: durable_goods
n_train: 32
credit: >-
  The Opportunity Insights Economic Tracker (Chetty, Friedman, Hendren, Stepner and the Opportunity
  Insights Team, "The Economic Impacts of COVID-19: Evidence from a New Public Database Built Using
  Private Sector Data", 2020; https://tracktherecovery.org), with data from Affinity Solutions,
  Paychex, Intuit and the US Department of Labor. It stands in for the paper's data.
