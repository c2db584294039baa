#pragma once
/* The handouts disagree on the types of the mm_ functions, so none is declared here. A function that is
   called before its definition gets a prototype made from that definition. */
#include <stdint.h>
#include <stdio.h>

#ifndef HS_OWN_TEAM
typedef struct {
  char *teamname, *name1, *id1, *name2, *id2, *name3, *id3;
} team_t;
#endif
