// The compiled parts of libstdc++ that allocators use. All else that they use is in its headers.
#include <chrono>
#include <condition_variable>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <iostream>
#include <list>
#include <map>
#include <mutex>
#include <stdexcept>
#include <thread>
#include <unistd.h>
#include <unordered_map>

#include "../runtime.h"

#include "exceptions.cc"
#include "new.cc"
#include "containers.cc"
#include "streams.cc"
#include "threads.cc"
