trial <- with(IST, data.frame(
  heparin = ifelse(RXHEP == "N", "none", "heparin"),
  clot = as.numeric(ISC14 == 1 | NK14 == 1 | PE14 == 1), brain_bleed = H14, other_bleed = TRAN14,
  age = AGE, sex = SEX, alert = RCONSC == "F", sbp = RSBP, hours = RDELAY, syndrome = STYPE,
  fibrillation = ifelse(RATRIAL == "", NA, RATRIAL), infarct = RVISINF, aspirin = RXASP
))
set.seed(1)
fit <- recommend_policy(
  clot ~ .,
  data = trial, treatment = "heparin", better = "lower", baseline = "none",
  harms = c(brain_bleed = 1, other_bleed = 0.5), unit = "clots"
)
weighed <- trade_off(fit, "brain_bleed")
