template:
  bootstrap: 5

reference:
  - title: The whole analysis
    contents: [recommend_policy, write_report, export_rule]
  - title: Learn a rule
    contents: [learn_policy, scores, policies, policy_control, policy_path]
  - title: Use it
    contents: [predict.genpolicy, plot.genpolicy, genpolicy-methods, tidiers, drop_data]
  - title: Judge it
    contents:
      - evaluate_policy
      - evaluate_rule
      - size_trial
      - summary.genpolicy_evaluation
      - tipping_point
      - plot.genpolicy_evaluation
      - generalization_bound
  - title: Who benefits
    contents: [subgroup_effects, subgroup-methods, trade_off]
  - title: The target population
    contents: [evaluate_sites, site-methods, calibrate_gamma, transport_weights, worst_case, simulate_selection]

articles:
  - title: Analyses
    navbar: ~
    contents: [genpolicy, gusto, harms, trials, uncertainty]
  - title: Reference
    navbar: Reference
    contents: [data, method, effects, bounds, evidence, paper, performance]
