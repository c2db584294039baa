// <mutex>, <condition_variable>, <thread> and <chrono>.

__thread void *std::__once_callable;
__thread void (*std::__once_call)();
extern "C" void std::__once_proxy() { __once_call(); }

std::condition_variable::condition_variable() noexcept = default;
std::condition_variable::~condition_variable() noexcept = default;
void std::condition_variable::notify_one() noexcept { pthread_cond_signal(native_handle()); }
void std::condition_variable::notify_all() noexcept { pthread_cond_broadcast(native_handle()); }
void std::condition_variable::wait(unique_lock<mutex> &lock) noexcept(_GLIBCXX_RELEASE < 12) {
  pthread_cond_wait(native_handle(), lock.mutex()->native_handle());
}

unsigned std::thread::hardware_concurrency() noexcept { return sysconf(_SC_NPROCESSORS_ONLN); }

std::chrono::steady_clock::time_point std::chrono::steady_clock::now() noexcept { return time_point(duration(int64_t(hs_clock_ns(0)))); }
std::chrono::system_clock::time_point std::chrono::system_clock::now() noexcept { return time_point(duration(int64_t(hs_clock_ns(1)))); }

// Where this is true, the headers count references without atomics.
HS_WEAK char __libc_single_threaded = 0;
