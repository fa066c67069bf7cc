// A shared library that host.m links.
#include "library.h"

@implementation Shipped {
  long hidden[5];
}
+ (void)load {
  puts("load Shipped");
  // The program's own constructor has not run yet.
  printf("early %d\n", [objc_getClass("Early") early]);
}
- (instancetype)init {
  for (int n = 0; n < 5; n++) hidden[n] = 1;
  return self;
}
- (int)version { return 1; }
- (long)hiddenSum { return hidden[0] + hidden[1] + hidden[2] + hidden[3] + hidden[4]; }
@end
