// Shared by the tests. Each program prints "ok" last.
#include <Block.h>
#include <objc/NSObject.h>
#include <objc/collector.h>
#include <objc/message.h>
#include <objc/objc-exception.h>
#include <objc/objc-sync.h>
#include <objc/runtime.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(...) \
  ((__VA_ARGS__) ? (void)0 : (printf("%s:%d: failed: %s\n", __FILE__, __LINE__, #__VA_ARGS__), exit(1)))
#define CHECK_TEXT(actual, expected) check_text(actual, expected, __FILE__, __LINE__)

static inline void check_text(const char *actual, const char *expected, const char *file, int line) {
  if (!actual || strcmp(actual, expected)) {
    printf("%s:%d: expected \"%s\", got \"%s\"\n", file, line, expected, actual ? actual : "(null)");
    exit(1);
  }
}

// What has happened since the last CHECK_LOG.
static char happened[512] __attribute__((unused));
#define LOG(text) strcat(strcat(happened, text), " ")
#define CHECK_LOG(expected) (CHECK_TEXT(happened, expected), happened[0] = 0)

// For sources that are built both with ARC and without.
#if __has_feature(objc_arc)
#define RETAIN(object) (object)
#define RELEASE(variable) (variable = nil)
#define AUTORELEASE(object) (object)
#define SUPER_DEALLOC
#else
#define RETAIN(object) [object retain]
#define RELEASE(variable) ([variable release], variable = nil)
#define AUTORELEASE(object) [object autorelease]
#define SUPER_DEALLOC [super dealloc]
#endif
#define PRECISE __attribute__((objc_precise_lifetime))
