// A cache under objc4's names, for lldb's expressions. minobjc_lldb.py puts this before each.

struct bucket_t {
#ifdef __aarch64__
  unsigned long _imp;
  const char *_sel;
#else
  const char *_sel;
  unsigned long _imp;
#endif
  const char *sel() { return _sel; }
  void *imp(unsigned long cls) { return (void *)(_imp ^ cls); }
};

struct cache_t {
  unsigned long _bucketsAndMaybeMask;
  unsigned int _maybeMask;
  unsigned short _occupied;
  unsigned short _flags;
  bucket_t *buckets() { return (bucket_t *)(_bucketsAndMaybeMask << 16 >> 16); }
  unsigned int mask() { return _maybeMask | _bucketsAndMaybeMask >> 48; }
  unsigned int occupied() { return _occupied; }
};
