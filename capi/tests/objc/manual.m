// Manual reference counting, pools, associated objects and locks.
#include "check.h"
#include <pthread.h>

@interface Noisy : NSObject {
@public
  const char *name;
  id autoreleasedLate;
}
@end
@implementation Noisy
+ (instancetype)named:(const char *)name {
  Noisy *noisy = [self new];
  noisy->name = name;
  return noisy;
}
- (id)copyWithZone:(NSZone *)zone { return [Noisy named:"copy"]; }
- (void)dealloc {
  [[self retain] release];
  [autoreleasedLate autorelease];
  LOG(name);
  [super dealloc];
}
@end

@interface Custom : Noisy
@end
@implementation Custom
+ (id)allocWithZone:(NSZone *)zone { LOG("alloc"); return [super allocWithZone:zone]; }
- (id)retain { LOG("retain"); return [super retain]; }
- (oneway void)release { LOG("release"); [super release]; }
@end

static id refuse_to_allocate(Class self, SEL _cmd, NSZone *zone) { return nil; }

@interface Late : NSObject
@end
@implementation Late
+ (void)initialize {
  class_addMethod(object_getClass(self), @selector(allocWithZone:), (IMP)refuse_to_allocate, "@@:^v");
}
@end

static void counting(void) {
  CHECK(![Late alloc]);
  Noisy *noisy = [Noisy named:"plain"];
  CHECK([[noisy retain] retainCount] == 2 && [[Noisy retain] retainCount] == (NSUInteger)-1);
  [noisy release];
  CHECK_LOG("");
  [noisy release];
  CHECK_LOG("plain ");
  [[Custom named:"custom"] release];
  CHECK_LOG("alloc release retain release custom ");
}

static void *autorelease_with_no_pool(void *object) { return [(id)object autorelease]; }

static void pools(void) {
  @autoreleasepool {
    [[Noisy named:"outer"] autorelease];
    @autoreleasepool {
      Noisy *first = [[Noisy named:"first"] autorelease];
      first->autoreleasedLate = [Noisy named:"late"];
      [[Noisy named:"second"] autorelease];
    }
    CHECK_LOG("second first late ");
  }
  CHECK_LOG("outer ");
  pthread_t thread;
  pthread_create(&thread, NULL, autorelease_with_no_pool, [Noisy named:"thread"]);
  pthread_join(thread, NULL);
  CHECK_LOG("thread ");
}

static void associations_and_weak_variables(void) {
  static char assigned, retained, copied;
  Noisy *owner = [Noisy named:"owner"], *value = [Noisy named:"value"];
  id weak = nil;
  objc_setAssociatedObject(owner, &assigned, value, OBJC_ASSOCIATION_ASSIGN);
  objc_setAssociatedObject(owner, &retained, value, OBJC_ASSOCIATION_RETAIN_NONATOMIC);
  objc_setAssociatedObject(owner, &copied, value, OBJC_ASSOCIATION_COPY);
  CHECK([value retainCount] == 2 && objc_getAssociatedObject(owner, &assigned) == value && objc_storeWeak(&weak, owner) == owner);
  @autoreleasepool {
    CHECK(objc_getAssociatedObject(owner, &copied) != value && objc_loadWeak(&weak) == owner);
    objc_setAssociatedObject(owner, &copied, nil, OBJC_ASSOCIATION_COPY);
    CHECK_LOG("");
  }
  CHECK_LOG("copy ");
  objc_removeAssociatedObjects(owner);
  CHECK([value retainCount] == 1 && !objc_getAssociatedObject(owner, &retained) && weak == owner);
  objc_setAssociatedObject(owner, &retained, value, OBJC_ASSOCIATION_RETAIN);
  [value release];
  [owner release];
  CHECK_LOG("owner value ");
  CHECK(weak == nil);
}

static long total;
static void *add(void *lock) {
  for (int turn = 0; turn < 3000; turn++) {
    @synchronized((id)lock) {
      long before = *(volatile long *)&total;
      @synchronized((id)lock) { total = before + 1; }
    }
  }
  return (void *)(long)objc_sync_exit(lock);
}

static void locks(void) {
  id lock = [Noisy class];
  pthread_t threads[3];
  CHECK(objc_sync_enter(lock) == OBJC_SYNC_SUCCESS);
  for (int n = 0; n < 3; n++) pthread_create(&threads[n], NULL, add, lock);
  CHECK(total == 0 && objc_sync_exit(lock) == OBJC_SYNC_SUCCESS);
  for (int n = 0; n < 3; n++) {
    void *result;
    pthread_join(threads[n], &result);
    CHECK((long)result == OBJC_SYNC_NOT_OWNING_THREAD_ERROR);
  }
  CHECK(total == 9000);
}

static void mutated(id collection) { LOG(class_getName(collection)); }

int main(void) {
  counting(), pools(), associations_and_weak_variables(), locks();
  objc_setEnumerationMutationHandler(mutated);
  objc_enumerationMutation([Noisy class]);
  CHECK_LOG("Noisy ");
  puts("ok");
}
