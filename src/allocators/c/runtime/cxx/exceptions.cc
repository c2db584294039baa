// `throw` runs destructors and reaches `catch (...)`. A `catch` that names a type is not supported.

// From LLVM 22 on, the compiler leaves it to the runtime to define the tag that marks an exception of C++.
#if __clang_major__ >= 22
#define STRING_OF(macro) __STRING(macro)
asm(".weak __cpp_exception\n.tagtype __cpp_exception i" STRING_OF(__POINTER_WIDTH__) "\n__cpp_exception:");
#endif

static thread_local const char *thrown_type;
static thread_local void *thrown_object;

// Any exception but std::bad_alloc is a failure once it has left the allocator.
void hs_expect_bad_alloc() {
  if (!strstr(thrown_type, "bad_alloc")) hs_uncaught(thrown_type);
}

// The compiler crashes if this builtin is inlined into a function that has destructors to run.
[[noreturn]] __attribute__((noinline)) static void throw_as(const char *type) {
  thrown_type = type;
  __builtin_wasm_throw(0, thrown_object);
  __builtin_unreachable();
}

namespace __cxxabiv1 {
extern "C" {
// Each thread has one exception at a time, and there may be no memory left for it.
void *__cxa_allocate_exception(size_t) noexcept {
  alignas(16) static thread_local char room[512];
  return thrown_object = room;
}

void __cxa_free_exception(void *) noexcept {}
void __cxa_throw(void *, std::type_info *type, void *(*)(void *)) { throw_as(type ? type->name() : "an exception"); }
void __cxa_rethrow() { throw_as(thrown_type); }
void *__cxa_begin_catch(void *object) noexcept { return object; }
void __cxa_end_catch() {}
HS_WEAK void __cxa_pure_virtual() { abort(); }
}
}

// Defining the destructors also defines the types' run-time information.
std::exception::~exception() noexcept {}
const char *std::exception::what() const noexcept { return "std::exception"; }
std::bad_alloc::~bad_alloc() noexcept {}
const char *std::bad_alloc::what() const noexcept { return "std::bad_alloc"; }

void std::terminate() noexcept { abort(); }
void std::__throw_bad_alloc() { throw_as("std::bad_alloc"); }
void std::__throw_bad_array_new_length() { throw_as("std::bad_alloc"); }
void std::__throw_length_error(const char *) { throw_as("std::length_error"); }
void std::__throw_logic_error(const char *) { throw_as("std::logic_error"); }
void std::__throw_out_of_range(const char *) { throw_as("std::out_of_range"); }
void std::__throw_out_of_range_fmt(const char *, ...) { throw_as("std::out_of_range"); }
void std::__throw_system_error(int) { throw_as("std::system_error"); }
