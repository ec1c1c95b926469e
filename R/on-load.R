# rstan's extract() and R2jags's traceplot() are S4 generics, for which NAMESPACE has
# no delayed registration. They are told of our classes whenever their package loads.

.onLoad <- function(libname, pkgname) {
  when_loaded("rstan", function(home) {
    methods::setOldClass("submort_stan", where = home)
    method <- function(object, ...) extract_stan(object, ...)
    methods::setMethod(rstan::extract, "submort_stan", method, where = home)
  })
  when_loaded("R2jags", function(home) {
    methods::setOldClass(c("submort_jags", "rjags"), where = home)
  })
}

# `register` is given an environment for its definitions, as our namespace may be sealed.
when_loaded <- function(package, register) {
  hook <- function(...) {
    register(list2env(list(.packageName = "submort"), parent = asNamespace(package)))
  }
  setHook(packageEvent(package, "onLoad"), hook)
  if (isNamespaceLoaded(package)) hook()
}
