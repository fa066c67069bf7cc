// A program that wants the runtime's own classes. With LIBRARY this is Objective-C that only uses them.
#include "check.h"

#ifdef LIBRARY
id make(void) { return [NSObject new]; }
#else
void *(*volatile copier)(const void *);

int main(int count, char **arguments) {
  // Code that is not position-independent gets a stub of its own for this.
  copier = _Block_copy;
  CHECK([NSObject class] && objc_getClass("__NSStackBlock__") && [[^{ return count; } copy] retainCount] == 1);
  puts("ok");
}
#endif
