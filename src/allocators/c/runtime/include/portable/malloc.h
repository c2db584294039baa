#pragma once
#include <stdlib.h>

#define STRUCT_MALLINFO_DECLARED 1
struct mallinfo {
  int arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};
