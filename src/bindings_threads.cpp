// The entry points of R/tasks.R.
#include "bridge_jobs.h"

using namespace genpolicy::bridge;

// [[Rcpp::export(rng = false)]]
void cpp_set_threads(int count) { gp::set_threads(count); }

// [[Rcpp::export(rng = false)]]
int cpp_threads() { return gp::count_threads(); }

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_job_result(SEXP job) {
  const Rcpp::XPtr<Job> started(job);
  started->tasks.finish(interrupts());
  return started->result();
}

// [[Rcpp::export(rng = false)]]
void cpp_drop_job(SEXP job) { Rcpp::XPtr<Job>(job).release(); }
