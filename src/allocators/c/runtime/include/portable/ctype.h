#pragma once
/* Often included and never used. None of its functions exist here. */
#include <sys/types.h>
