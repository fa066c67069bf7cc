// Blocks, exceptions and literals together: runs a job until it stops failing.
//
//   capi/minobjc-clang -fobjc-arc capi/examples/retry.m -o retry && ./retry
#include <objc/NSString.h>
#include <stdio.h>

@interface Failure : NSObject
@property(copy) NSString *reason;
@end

@implementation Failure
+ (void)raise:(NSString *)reason {
  Failure *failure = [self new];
  failure.reason = reason;
  @throw failure;
}
- (NSString *)description { return self.reason; }
@end

static NSString *retry(int attempts, NSString * (^job)(void)) {
  for (int attempt = 1;; attempt++) {
    @try {
      return job();
    } @catch (Failure *failure) {
      printf("failed: %s\n", failure.description.UTF8String);
      if (attempt == attempts) @throw;
    } @finally {
      printf("attempt %d is over\n", attempt);
    }
  }
}

int main(void) {
  @autoreleasepool {
    __block int calls = 0;
    NSString *answer = retry(3, ^{
      if (++calls < 2) [Failure raise:@"the line is busy"];
      return @"hello";
    });
    printf("%s, after %d calls\n", answer.UTF8String, calls);
  }
}
