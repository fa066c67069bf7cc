// Small things that Apple's runtime does, and that libraries rely on.
#include "check.h"
#include <objc/Protocol.h>
#include <objc/objc-internal.h>

@protocol Round
@end

@interface Box : NSObject
@property(readonly) int size;
@end
@implementation Box
+ (int)kind { return 1; }
@end

@interface Box (Quick)
@property(readonly, nonatomic) int size;
@end
@implementation Box (Quick)
@dynamic size;
@end

// It passes for its superclass, as a mock's class does.
@interface BoxDisguised : Box <Round>
@end
@implementation BoxDisguised
+ (Class)class { return [Box class]; }
@end

@interface Tin : Box <Round>
@end
@implementation Tin
@end

@interface BoxLid : NSObject <Round>
@end
@implementation BoxLid
@end

@implementation Protocol (Answering)
- (int)answer { return 42; }
@end

static void class_methods_of_the_root(void) {
  unsigned count;
  Method *methods = class_copyMethodList([NSObject class], &count);
  CHECK(count > 20);
  while (count--) CHECK(class_getClassMethod([NSObject class], method_getName(methods[count])) != methods[count]);
  free(methods);
  CHECK([BoxDisguised superclass] == [Box class] && [BoxDisguised conformsToProtocol:@protocol(Round)]);
  CHECK([Box copy] == [Box class] && [Box mutableCopy] == [Box class]);
}

static void categories(void) {
  objc_property_t *properties = class_copyPropertyList([Box class], NULL);
  CHECK(properties[0] == class_getProperty([Box class], "size") && strstr(property_getAttributes(properties[0]), ",N"));
  free(properties);
  CHECK([@protocol(Round) answer] == 42 && object_getClass(@protocol(Round)) == [Protocol class]);
}

static void classes_in_the_programs_memory(void) {
  static void *room[2][OBJC_MAX_CLASS_SIZE / sizeof(void *)];
  Class made = objc_initializeClassPair([Box class], "Lodger", (Class)room[0], (Class)room[1]);
  objc_registerClassPair(made);
  CHECK(made == (Class)room[0] && objc_getClass("Lodger") == made && object_getClass(made) == (Class)room[1]);
  CHECK([made kind] == 1 && !objc_initializeClassPair([Box class], "Squatter", made, (Class)room[1]));
  objc_disposeClassPair(made);
  CHECK(!objc_getClass("Lodger"));

  // The class starts in the same 16 bytes as the object that holds it.
  id holder = [class_createInstance([NSObject class], 2 * OBJC_MAX_CLASS_SIZE) retain];
  char *inside = object_getIndexedIvars(holder);
  made = objc_initializeClassPair([Box class], "Guest", (Class)inside, (Class)(inside + OBJC_MAX_CLASS_SIZE));
  objc_registerClassPair(made), objc_disposeClassPair(made);
  CHECK([holder retainCount] == 2);
  [holder release], [holder release];
}

static void looking_fills_the_cache(void) {
  const unsigned short *occupied = (void *)((char *)[Tin class] + 28);
  CHECK(!*occupied && class_getInstanceMethod([Tin class], @selector(size)) && *occupied == 1);
}

static int two(id self, SEL _cmd) { return 2; }

static void duplicates(void) {
  Class original = objc_allocateClassPair([Box class], "Original", 0);
  objc_registerClassPair(original);
  Class copy = objc_duplicateClass(original, "Copy", 0);
  CHECK(object_getClass(copy) == object_getClass(original) && [copy kind] == 1 && [copy class] == copy);
  CHECK(!class_setSuperclass(original, copy) && class_getSuperclass(original) == [Box class]);
  class_addMethod(object_getClass(original), @selector(kind), (IMP)two, "i@:");
  objc_disposeClassPair(original);
  CHECK([copy kind] == 2 && objc_getClass("Original") == original);
  objc_disposeClassPair(copy), objc_disposeClassPair(original);
  CHECK(!objc_getClass("Copy") && !objc_getClass("Original"));
}

static objc_hook_getClass old_hook;
static BOOL find(const char *name, Class *found) {
  LOG(name);
  CHECK(!objc_getClass(name));
  *found = strcmp(name, "Outer") ? [Tin class] : objc_getClass("Inner");
  return YES;
}

static void hooks_that_look_up(void) {
  objc_setHook_getClass(find, &old_hook);
  CHECK(objc_getClass("Outer") == [Tin class] && objc_getClass("Outer"));
  CHECK_LOG("Outer Inner Outer Inner ");
  objc_setHook_getClass(old_hook, &old_hook);
}

static void list(const char *prefix, Protocol *protocol, Class superclass, const char *last, const char *expected) {
  objc_enumerateClasses(NULL, prefix, protocol, superclass, ^(Class cls, BOOL *stop) {
    LOG(class_getName(cls));
    *stop = !strcmp(class_getName(cls), last);
  });
  CHECK_LOG(expected);
}

static void enumeration(void) {
  list("Box", nil, Nil, "", "Box BoxDisguised BoxLid ");
  list(NULL, @protocol(Round), Nil, "", "BoxDisguised BoxLid Tin ");
  list(NULL, nil, [Box class], "", "BoxDisguised Tin ");
  list("Box", @protocol(Round), Nil, "", "BoxDisguised BoxLid ");
  list("Box", @protocol(Round), [Box class], "", "BoxDisguised ");
  list("", nil, [NSObject class], "BoxLid", "Box BoxDisguised BoxLid ");
}

static void memory_that_is_only_written(void) {
  Class poison = (Class)(uintptr_t)0xdeadface;
  void *unset = malloc(32), *dirty = memset(malloc(32), 0x58, 32);
  object_setClass(unset, [Box class]), object_setClass(dirty, [Box class]);
  CHECK([(id)unset class] == [Box class] && [(id)dirty class] == [Box class]);
  CHECK(object_setClass(dirty, poison) == [Box class] && object_setClass(dirty, [Tin class]) == poison);
  free(unset), free(dirty);

  id box = [Box new];
  CHECK(!object_setClass(box, poison) && [box class] == [Box class]);
  for (int byte = 0; byte < 256; byte += 0xdd) {
    object_setClass(memset(box, byte, sizeof(Class)), [Tin class]);
    CHECK([box class] == [Tin class]);
  }
  [box release];
  CHECK(!object_setClass(^{}, [Box class]) && !object_setClass(@"constant", [Box class]));
}

// It keeps the memory of its last instance for the next.
OBJC_ROOT_CLASS
@interface Recycled {
  Class isa;
}
@end
static id spare;
@implementation Recycled
+ (id)alloc { return spare ? objc_constructInstance(self, spare) : _objc_rootAllocWithZone(self, NULL); }
- (void)release { _objc_rootRelease(self); }
- (void)dealloc { LOG("dealloc"), spare = objc_destructInstance(self); }
@end

static void memory_that_is_used_again(void) {
  [[Recycled alloc] release];
  id second = [Recycled alloc];
  CHECK(second == spare && _objc_rootRetainCount(second) == 1);
  [second release];
  CHECK_LOG("dealloc dealloc ");
  object_dispose(spare);
}

typedef float Wide __attribute__((vector_size(64)));

static void blocks_keep_their_alignment(void) {
  uintptr_t (^copies[32])(void);
  for (int round = 0; round < 32; round++) {
    Wide value = {1};
    __block Wide variable = {2};
    copies[round] = Block_copy(^{ return (uintptr_t)&value | (uintptr_t)&variable; });
    CHECK(copies[round]() % _Alignof(Wide) == 0);
  }
  for (int round = 0; round < 32; round++) Block_release(copies[round]);
}

int main(void) {
  looking_fills_the_cache(), class_methods_of_the_root(), categories(), classes_in_the_programs_memory(), duplicates();
  hooks_that_look_up(), enumeration(), memory_that_is_only_written(), blocks_keep_their_alignment();
  memory_that_is_used_again();
  puts("ok");
}
