// The usual new and delete. They call malloc and free, which may be the allocator's own.

const std::nothrow_t std::nothrow{};

static void *or_throw(void *block) {
  if (!block) std::__throw_bad_alloc();
  return block;
}

HS_WEAK std::new_handler std::get_new_handler() noexcept { return nullptr; }

HS_WEAK void *operator new(size_t size) { return or_throw(malloc(size ? size : 1)); }
HS_WEAK void *operator new(size_t size, const std::nothrow_t &) noexcept { return malloc(size ? size : 1); }
HS_WEAK void *operator new(size_t size, std::align_val_t alignment) { return or_throw(aligned_alloc(size_t(alignment), size)); }
HS_WEAK void *operator new[](size_t size) { return operator new(size); }
HS_WEAK void *operator new[](size_t size, const std::nothrow_t &tag) noexcept { return operator new(size, tag); }
HS_WEAK void *operator new[](size_t size, std::align_val_t alignment) { return operator new(size, alignment); }

HS_WEAK void operator delete(void *block) noexcept { free(block); }
HS_WEAK void operator delete(void *block, size_t) noexcept { operator delete(block); }
HS_WEAK void operator delete(void *block, const std::nothrow_t &) noexcept { operator delete(block); }
HS_WEAK void operator delete(void *block, std::align_val_t) noexcept { free(block); }
HS_WEAK void operator delete(void *block, size_t, std::align_val_t alignment) noexcept { operator delete(block, alignment); }
HS_WEAK void operator delete[](void *block) noexcept { operator delete(block); }
HS_WEAK void operator delete[](void *block, size_t) noexcept { operator delete[](block); }
HS_WEAK void operator delete[](void *block, std::align_val_t alignment) noexcept { operator delete(block, alignment); }
