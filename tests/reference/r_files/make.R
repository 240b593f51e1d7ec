# Writes the files of tests/core/test_typed_formats.py. Run it in this folder with Rscript.
long <- data.frame(
  country = factor(rep(c("Perú", "Chile"), each = 3), levels = c("Perú", "unused", "Chile")),
  date = rep(as.Date(c("2021-01-01", "2021-02-01", "2021-03-01")), 2),
  gdp = c(1.5, 2, NA, 4, 5, 6.125),
  jobs = c(7L, NA, 9L, 10L, 11L, 12L)
)
saveRDS(long, "long.rds")
long$date <- as.POSIXct(format(long$date), tz = "Asia/Tokyo")
saveRDS(long, "instants.rds", version = 2, ascii = TRUE, compress = FALSE)

gdp <- matrix(c(1.5, 4, 2, 5, NA, 6.125), 2, dimnames = list(c("Perú", "Chile"), 2001:2003))
wide <- data.frame(y = c(0.5, 2), row.names = rownames(gdp))
wide$gdp <- gdp
wide$jobs <- unname(gdp) * 2
saveRDS(wide, "wide.rds", compress = "bzip2")

y <- data.frame(country = rownames(gdp), y = factor(c("high", "low")))
jobs <- gdp * 2
helper <- function(x) x + 1
save(gdp, jobs, y, helper, file = "workspace.rda", compress = "xz")
cube <- array(c(gdp, jobs), c(2, 3, 2), c(dimnames(gdp), list(c("gdp", "jobs"))))
saveRDS(list(note = "made up", data = list(cube = cube)), "cube.rds")
saveRDS(1:3, "vector.rds")
endless <- structure(list(t = 1:2e9), class = "data.frame", row.names = c(NA, -2000000000L))
saveRDS(endless, "endless.rds")

visits <- data.frame(id = factor(c(100000, 100000, 12)), code = c(12345678901, 12345678901, 7))
visits$time <- as.difftime(c(30, 90, 60), units = "mins")
visits$pain <- structure(c(2, -9, 98), na_values = -9, na_range = c(90, 99), class = "haven_labelled_spss")
saveRDS(visits, "visits.rds")
