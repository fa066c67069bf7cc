// With these, GNUstep leaves allocation, counts, pools and weak references to the runtime.
#define OBJC_CAP_ARC 1
#define OBJC_ARC_AUTORELEASE_DEBUG 1
#define objc_test_capability(capability) ((capability) == OBJC_CAP_ARC)
