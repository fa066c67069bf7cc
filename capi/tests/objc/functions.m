// Copies of objects and classes, layouts, images, hooks, and disposal.
#define _GNU_SOURCE
#include "counted.h"
#include <dlfcn.h>
#include <malloc.h>
#include <unistd.h>

@interface NSObject (Members)
- (void)fillWith:(id)object;
- (id)observer;
- (long)number;
@end

typedef struct { long words[9]; } Large;

@interface Shape : NSObject { id loose; }
@end
@implementation Shape
- (double)scale:(double)factor { return _cmd == @selector(scale:) ? 2 * factor : 0; }
- (Large)large { return (Large){.words[8] = _cmd == @selector(large)}; }
@end

@interface ShapeBelow : Shape
@end
@implementation ShapeBelow
@end

static void copies(Class cls) {
  id value = [Counted new], original = class_createInstance(cls, 8);
  *(long *)object_getIndexedIvars(original) = 9;
  [original fillWith:value];
  id copy = object_copy(original, 8);
  CHECK([value retainCount] == 5 && [copy number] == 7 && *(long *)object_getIndexedIvars(copy) == 9);
  [original release], [value release];
  @autoreleasepool { CHECK([copy observer] == value && [copy class] == cls); }
  [copy release];
  CHECK(!living && !object_copy(nil, 0) && object_copy(cls, 0) == cls);
}

static void duplicates(void) {
  Class original = objc_getClass("Members"), twin = objc_duplicateClass(original, "Twin", 0);
  CHECK(objc_getClass("Twin") == twin && class_getSuperclass(twin) == [NSObject class] && class_getProperty(twin, "number"));
  CHECK(class_conformsToProtocol(twin, objc_getProtocol("Marked")) && class_getInstanceSize(twin) == 40);
  CHECK(!objc_duplicateClass(original, "Twin", 0) && !objc_duplicateClass(Nil, "None", 0));
  CHECK(class_getInstanceMethod(twin, @selector(number)) != class_getInstanceMethod(original, @selector(number)));
  copies(twin);
  objc_disposeClassPair(twin);
  copies(original);
}

static void layouts(void) {
  CHECK_TEXT((char *)class_getIvarLayout(objc_getClass("Members")), "\x12");
  CHECK_TEXT((char *)class_getWeakIvarLayout(objc_getClass("Members")), "\x31");
  Class made = objc_allocateClassPair([NSObject class], "LaidOut", 0);
  uint8_t layout[] = {0x01, 0};
  class_setIvarLayout(made, layout), layout[0] = 0x11, class_setWeakIvarLayout(made, layout);
  objc_registerClassPair(made), class_setIvarLayout(made, NULL);
  CHECK(class_getIvarLayout(made)[0] == 0x01 && class_getWeakIvarLayout(made)[0] == 0x11);
  CHECK(!class_getIvarLayout(Nil) && !class_getWeakIvarLayout([Shape class]));

  id shape = [Shape new], value = [Counted new];
  CHECK(object_setInstanceVariableWithStrongDefault(shape, "loose", value) && [value retainCount] == 2);
  object_setInstanceVariableWithStrongDefault(shape, "loose", nil);
  [shape release], [value release];
}

static const void *header;
static void saw_image(const struct mach_header *image) { header = image; }

static void enumerate(const void *image, const char *prefix, Protocol *protocol, Class superclass) {
  objc_enumerateClasses(image, prefix, protocol, superclass, ^(Class cls, BOOL *stop) { LOG(class_getName(cls)); });
}

static void images(void) {
  unsigned count;
  const char **names = objc_copyImageNames(&count), *name = class_getImageName([Shape class]);
  CHECK(count == 1 && !names[1] && !strcmp(names[0], name) && !strcmp(strrchr(name, '/'), "/program"));
  free(names), names = objc_copyClassNamesForImage(name, &count);
  CHECK(count == 4 && !strcmp(names[0], "Counted") && !objc_copyClassNamesForImage("absent", &count) && !count);
  free(names);
  CHECK(!class_getImageName(objc_getClass("LaidOut")) && !class_getImageName(Nil) && class_getImageName([NSObject class]));
  objc_addLoadImageFunc(saw_image);
  CHECK(!memcmp(header, "\177ELF", 4));

  enumerate(NULL, "Shape", nil, Nil), enumerate(header, NULL, objc_getProtocol("Marked"), Nil);
  enumerate(dlopen(NULL, RTLD_LAZY), NULL, nil, [Shape class]), enumerate(OBJC_DYNAMIC_CLASSES, NULL, nil, Nil);
  objc_enumerateClasses(NULL, NULL, nil, Nil, ^(Class cls, BOOL *stop) { LOG("once"), *stop = YES; });
  CHECK_LOG("Shape ShapeBelow Members ShapeBelow LaidOut once ");
}

static objc_hook_getClass old_hook;
static BOOL find_alias(const char *name, Class *found) {
  return strcmp(name, "Alias") ? old_hook(name, found) : (*found = [Shape class], YES);
}

static void odds_and_ends(void) {
  objc_setHook_getClass(find_alias, &old_hook);
  CHECK(objc_getClass("Alias") == [Shape class] && !objc_getClass("Absent"));
  CHECK(sel_isMapped(@selector(large)) && !sel_isMapped((SEL)(void *)"large") && !sel_isMapped(NULL) && OBJC_BOOL_IS_CHAR);

  id shape = [Shape new];
  Method scale = class_getInstanceMethod([Shape class], @selector(scale:));
  double (*invoke)(id, Method, double) = (void *)method_invoke;
  CHECK(invoke(shape, scale, 2) == 4 && invoke(nil, scale, 2) == 0 && [shape zone]);
#ifndef __x86_64__
#define method_invoke_stret method_invoke
#endif
  CHECK(((Large(*)(id, Method))method_invoke_stret)(shape, class_getInstanceMethod([Shape class], @selector(large))).words[8]);
  [shape release];
}

static void churn(int from, int to) {
  for (int round = from; round < to; round++) {
    char name[32];
    snprintf(name, sizeof name, "Mayfly%d", round);
    Class made = objc_allocateClassPair(round % 2 ? [Shape class] : Nil, name, 8);
    objc_property_attribute_t attribute = {"V", name};
    class_addIvar(made, name, 8, 3, "@"), class_addIvar(made, "second", 4, 2, "i"), class_setIvarLayout(made, (uint8_t *)"\1");
    class_addProperty(made, name, &attribute, 1), class_replaceProperty(made, name, NULL, 0), class_setVersion(made, 1);
    class_addMethod(made, @selector(number), (IMP)getpid, "q@:"), class_addProtocol(made, @protocol(NSObject));
    class_addMethod(object_getClass(made), @selector(number), (IMP)getpid, "q@:");
    objc_registerClassPair(made);
    id instance = class_createInstance(made, 0);
    CHECK([instance number] == [(id)made number]);
    id value = [Counted new], observer = nil;
    objc_setAssociatedObject(made, &living, value, OBJC_ASSOCIATION_RETAIN), [value release], objc_storeWeak(&observer, made);
    object_dispose(instance), objc_disposeClassPair(made);
    CHECK(!living && !observer);
  }
  minobjc_collect();
}

static void disposal(void) {
  churn(0, 200);
  long before = mallinfo2().uordblks;
  churn(200, 2200);
  // malloc counts its own cache as in use, and takes 32 bytes for the least leak.
  CHECK((long)mallinfo2().uordblks - before < 2000 * 16);
}

int main(int count, char **arguments) {
  duplicates(), layouts(), images(), odds_and_ends(), churn(0, 10);
  // Too slow for valgrind, which finds a leak in the few above.
  if (count > 1) disposal();
  puts("ok");
}
