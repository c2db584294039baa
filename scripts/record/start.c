/* Preloaded, this turns on glibc's allocation log in a program that never asks for it. */
#include <mcheck.h>

__attribute__((constructor)) static void start(void) { mtrace(); }
