_target_: ffasm_experiments.applications.gapminder.life_expectancy
name: life_expectancy
n_train: 30
credit: >-
  Gapminder's Systema Globalis (CC BY 4.0), compiled from the World Bank, ILO, WHO, UN and others.
  It stands in for the paper's data, which are not public.
