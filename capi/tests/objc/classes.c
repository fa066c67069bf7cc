// Classes made at run time, from plain C.
#include "check.h"

#define SEND(Result, receiver, name) ((Result(*)(id, SEL))objc_msgSend)((id)receiver, sel_registerName(name))

static int one(id self, SEL _cmd) { return 1; }
static int two(id self, SEL _cmd) { return 2; }

static Class root, leaf;

static void selectors(void) {
  char name[] = "copied:";
  SEL sel = sel_registerName(name);
  name[0] = 'x';
  CHECK_TEXT(sel_getName(sel), "copied:");
  CHECK_TEXT((const char *)sel, "copied:");
  CHECK(sel_isEqual(sel, sel_getUid("copied:")) && !sel_isEqual(sel, sel_getUid(name)) && !sel_isEqual(sel, NULL));
}

static void making(void) {
  int stock = objc_getClassList(NULL, 0);
  root = objc_allocateClassPair(Nil, "Root", 16);
  CHECK(class_addIvar(root, "flag", 1, 0, "c") && class_addIvar(root, "object", 8, 3, "@"));
  CHECK(!class_addIvar(root, "flag", 1, 0, "c") && !class_addIvar(object_getClass((id)root), "meta", 1, 0, "c"));
  CHECK(!class_addIvar(root, "vast", (size_t)1 << 40, 0, "c"));
  CHECK(!objc_getClass("Root") && !objc_allocateClassPair(Nil, "Root", 0) && !objc_allocateClassPair(root, "Early", 0));
  objc_registerClassPair(root);
  CHECK(!class_addIvar(root, "late", 1, 0, "c"));
  memset(object_getIndexedIvars((id)root), 0xff, 16);
  leaf = objc_allocateClassPair(root, "Leaf", 0);
  objc_registerClassPair(leaf);

  Class meta = objc_getMetaClass("Root");
  CHECK(objc_getClass("Root") == root && objc_lookUpClass("Leaf") == leaf && objc_getRequiredClass("Leaf") == leaf);
  CHECK(class_getSuperclass(leaf) == root && !class_getSuperclass(root) && class_getSuperclass(meta) == root);
  CHECK(object_getClass((id)meta) == meta && class_isMetaClass(meta) && !class_isMetaClass(root));
  CHECK(object_isClass((id)leaf) && class_getInstanceSize(leaf) == 24 && class_getInstanceSize(objc_getClass("NSObject")) == 8);
  CHECK_TEXT(class_getName(meta), "Root");
  class_setVersion(root, 3);
  class_setVersion(root, 4);
  CHECK(class_getVersion(root) == 4 && class_getVersion(leaf) == 0);

  unsigned count;
  Class *all = objc_copyClassList(&count), first[2] = {0};
  CHECK(count == stock + 2 && !all[count] && objc_getClassList(NULL, 0) == count && objc_getClassList(first, 1) == count);
  CHECK(first[0] == all[0] && !first[1]);
  free(all);
}

static void instances(void) {
  id object = class_createInstance(leaf, 100), value = class_createInstance(objc_getClass("NSObject"), 0);
  char *extra = object_getIndexedIvars(object);
  CHECK(extra == (char *)object + 24 && !extra[99] && !object_isClass(object) && !class_createInstance(leaf, -1));
  CHECK_TEXT(object_getClassName(object), "Leaf");

  unsigned count;
  Ivar *ivars = class_copyIvarList(root, &count), ivar = class_getInstanceVariable(leaf, "object");
  CHECK(count == 2 && ivars[1] == ivar && !ivars[2] && ivar_getOffset(ivar) == 16 && !class_copyIvarList(leaf, &count) && !count);
  CHECK_TEXT(ivar_getName(ivar), "object");
  CHECK_TEXT(ivar_getTypeEncoding(ivar), "@");
  CHECK(class_getClassVariable(objc_getClass("NSObject"), "isa") && !class_getInstanceVariable(leaf, "absent"));
  free(ivars);

  void *read = NULL;
  CHECK(object_setInstanceVariable(object, "object", value) == ivar && object_getInstanceVariable(object, "object", &read) == ivar);
  CHECK(read == value && object_getIvar(object, ivar) == value && SEND(long, value, "retainCount") == 1);
  object_setIvar(object, ivar, nil);
  object_setIvarWithStrongDefault(object, ivar, value);
  CHECK(SEND(long, value, "retainCount") == 2);
  object_setIvarWithStrongDefault(object, ivar, nil);

  CHECK(!object_setClass(value, root) && object_setClass(object, root) == leaf && object_getClass(object) == root);
  CHECK(!object_dispose(object));
  SEND(void, value, "release");
}

static void methods(void) {
  SEL a = sel_registerName("a"), b = sel_registerName("b"), absent = sel_registerName("absent");
  id object = class_createInstance(leaf, 0);
  CHECK(!class_respondsToSelector(leaf, a) && class_addMethod(root, a, (IMP)one, "i16@0:8") && !class_addMethod(root, a, (IMP)two, ""));
  CHECK(!class_replaceMethod(root, b, (IMP)one, "{P=dd}32@0:8r*16^{Q=[2i]}24") && class_replaceMethod(root, b, (IMP)two, "") == (IMP)one);
  CHECK(SEND(int, object, "a") == 1 && SEND(int, object, "b") == 2 && SEND(int, leaf, "b") == 2 && class_respondsToSelector(leaf, a));

  Method first = class_getInstanceMethod(leaf, a), second = class_getClassMethod(leaf, b);
  method_exchangeImplementations(first, second);
  CHECK(SEND(int, object, "a") == 2 && method_getImplementation(second) == (IMP)one);
  CHECK(method_setImplementation(first, (IMP)one) == (IMP)two && class_getMethodImplementation(leaf, a) == (IMP)one);
  CHECK(class_getMethodImplementation(leaf, absent) == _objc_msgForward && !class_getInstanceMethod(leaf, absent));

  unsigned count;
  Method *list = class_copyMethodList(root, &count);
  CHECK(count == 2 && list[0] == second && list[1] == first && !list[2] && method_getName(first) == a);
  free(list);
  CHECK_TEXT(method_getTypeEncoding(first), "i16@0:8");
  CHECK(method_getDescription(first)->name == a && method_getDescription(first)->types == method_getTypeEncoding(first));

  char *result = method_copyReturnType(second), *last = method_copyArgumentType(second, 3), buffer[5];
  CHECK_TEXT(result, "{P=dd}");
  CHECK_TEXT(last, "^{Q=[2i]}");
  CHECK(method_getNumberOfArguments(second) == 4 && !method_copyArgumentType(second, 4));
  free(result), free(last);
  method_getReturnType(second, buffer, 5);
  CHECK(!memcmp(buffer, "{P=dd", 5));
  method_getArgumentType(second, 2, buffer, 5);
  CHECK(!memcmp(buffer, "r*\0\0\0", 5));

  uint16_t *occupied = (uint16_t *)leaf + 14;
  CHECK(*occupied > 0);
  _objc_flush_caches(root);
  CHECK(*occupied == 0 && SEND(int, object, "a") == 1 && *occupied == 1);
  _objc_flush_caches(Nil);
  CHECK(*occupied == 0);

  Class middle = objc_allocateClassPair(root, "Middle", 0);
  class_addMethod(middle, a, (IMP)two, "i@:");
  objc_registerClassPair(middle);
  CHECK(class_setSuperclass(leaf, middle) == root && SEND(int, object, "a") == 2);
  CHECK(!class_setSuperclass(middle, leaf) && !class_setSuperclass(leaf, objc_getClass("NSObject")));
  struct objc_super super = {object, middle};
  CHECK(((int (*)(void *, SEL))objc_msgSendSuper)(&super, a) == 2 && ((int (*)(void *, SEL))objc_msgSendSuper2)(&super, a) == 1);

  objc_disposeClassPair(leaf);
  CHECK(objc_getClass("Leaf"));
  object_dispose(object);
  objc_disposeClassPair(leaf);
  CHECK(!objc_getClass("Leaf"));
}

static void nulls(void) {
  unsigned count = 9;
  char buffer[2] = "x";
  SEL sel = sel_registerName("a");
  CHECK_TEXT(class_getName(Nil), "nil");
  CHECK_TEXT(object_getClassName(nil), "nil");
  CHECK_TEXT(protocol_getName(nil), "nil");
  CHECK_TEXT(sel_getName(NULL), "<null selector>");
  CHECK(!sel_registerName(NULL) && !objc_getClass(NULL) && !objc_getMetaClass("Absent") && !objc_allocateClassPair(Nil, NULL, 0));
  CHECK(!object_getClass(nil) && !object_setClass(nil, root) && !object_isClass(nil) && !object_getIndexedIvars(nil) && !object_dispose(nil));
  CHECK(!object_getIvar(nil, NULL) && !object_setInstanceVariable(nil, NULL, NULL) && !object_getInstanceVariable(nil, NULL, NULL));
  CHECK(!class_getSuperclass(Nil) && !class_isMetaClass(Nil) && !class_getInstanceSize(Nil) && !class_getVersion(Nil) && !class_createInstance(Nil, 0));
  CHECK(!class_getInstanceMethod(Nil, sel) && !class_getClassMethod(root, NULL) && !class_getMethodImplementation(Nil, sel) && !class_respondsToSelector(root, NULL));
  CHECK(!class_addMethod(Nil, sel, (IMP)one, "") && !class_addMethod(root, NULL, (IMP)one, "") && !class_replaceMethod(root, sel, NULL, NULL));
  CHECK(!class_copyMethodList(Nil, &count) && !count && !class_copyIvarList(Nil, NULL) && !class_copyPropertyList(Nil, NULL) && !class_copyProtocolList(Nil, NULL));
  CHECK(!method_getName(NULL) && !method_getImplementation(NULL) && !method_setImplementation(NULL, (IMP)one) && !method_getTypeEncoding(NULL));
  CHECK(!method_getNumberOfArguments(NULL) && !method_copyReturnType(NULL) && !method_getDescription(NULL));
  CHECK(!ivar_getName(NULL) && !ivar_getOffset(NULL) && !property_getName(NULL) && !property_copyAttributeList(NULL, NULL) && !class_getProperty(root, NULL));
  CHECK(!objc_getProtocol(NULL) && !class_conformsToProtocol(root, nil) && !class_addProtocol(root, nil) && !protocol_getMethodDescription(nil, sel, YES, YES).name);
  CHECK(!objc_getAssociatedObject(nil, "") && objc_sync_enter(nil) == OBJC_SYNC_SUCCESS && objc_sync_exit(nil) == OBJC_SYNC_SUCCESS);
  method_exchangeImplementations(NULL, NULL);
  objc_registerClassPair(Nil);
  objc_disposeClassPair(Nil);
  method_getReturnType(NULL, buffer, 2);
  CHECK(!buffer[0] && !SEND(int, nil, "a"));
}

int main(void) {
  selectors(), making(), instances(), methods(), nulls();
  puts("ok");
}
