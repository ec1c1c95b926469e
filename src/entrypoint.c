// Hands the registration of routines to Rust, and keeps the linker from dropping its library.

void R_init_submort_extendr(void *dll);

void R_init_submort(void *dll) {
  R_init_submort_extendr(dll);
}
