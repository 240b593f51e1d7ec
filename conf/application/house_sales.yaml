_target_: ffasm_experiments.applications.files.house_sales
name: house_sales
n_train: 20
response: 商品房销售面积_累计值 # the start of the name of a year-to-date series
exclude: [商品房, 商品住宅, 办公楼, 商业营业用房, 累计, 同比] # series whose names hold any of these
years: [2022, 2023]
credit: National Bureau of Statistics of China.
