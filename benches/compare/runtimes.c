// The same workloads for any Objective-C runtime, through its C interface. Compiled once for each,
// with MINOBJC, LIBOBJC2 or GCC defined, and linked statically. It prints "name value" lines.
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "timing.h"

typedef void *id, *Class, *SEL;
typedef size_t (*IMP)(id, SEL);

Class objc_getClass(const char *), objc_allocateClassPair(Class, const char *, size_t);
void objc_registerClassPair(Class), objc_release(id), objc_destroyWeak(id *);
SEL sel_registerName(const char *);
signed char class_addMethod(Class, SEL, IMP, const char *);
IMP class_replaceMethod(Class, SEL, IMP, const char *), objc_msg_lookup(id, SEL);
id class_createInstance(Class, size_t), object_dispose(id), objc_retain(id);
id objc_initWeak(id *, id), objc_loadWeakRetained(id *);
size_t objc_msgSend(id, SEL);

#ifdef GCC
#define SEND(object, sel) objc_msg_lookup(object, sel)(object, sel)
#else
#define SEND(object, sel) objc_msgSend(object, sel)
#endif

// A C++-style virtual call to the same functions.
typedef struct { IMP *table; } Virtual;
#define CALL(object, slot) (object)->table[slot](object, 0)

// Hides a value from the optimiser, at no cost.
#define OPAQUE(value) __asm__ volatile("" : "+r"(value))
#define EIGHT(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7)
#define ROW(X, n) X(n, 0) X(n, 1) X(n, 2) X(n, 3) X(n, 4) X(n, 5) X(n, 6) X(n, 7)
#define DEFINE(high, low) static size_t method##high##low(id self, SEL sel) { return 8 * high + low; }
#define NAME(high, low) method##high##low,
#define DEFINE_ROW(n) ROW(DEFINE, n)
#define NAME_ROW(n) ROW(NAME, n)
EIGHT(DEFINE_ROW)
static IMP methods[64] = {EIGHT(NAME_ROW)};

static size_t next(void) {
  static uint64_t state = 1;
  return (state = state * 6364136223846793005u + 1) >> 33;
}

static SEL selector(const char *prefix, int number) {
  char name[32];
  snprintf(name, sizeof name, "%s%d", prefix, number);
  return sel_registerName(name);
}

static Class begin_class(Class superclass) {
  static int number;
  char name[32];
  snprintf(name, sizeof name, "Class%d", number++);
  return objc_allocateClassPair(superclass, name, 0);
}

static size_t dealloc(id self, SEL sel) { return (size_t)object_dispose(self); }

// A class to inherit from, on which the runtime's reference counting is at its fastest.
static Class new_root(void) {
#ifdef MINOBJC
  Class root = begin_class(objc_getClass("NSObject"));
#else
  Class root = begin_class(NULL);
  signed char class_addIvar(Class, const char *, size_t, uint8_t, const char *);
  class_addIvar(root, "isa", 8, 3, "#");
  class_addMethod(root, sel_registerName("dealloc"), dealloc, "v@:");
  class_addMethod(root, sel_registerName("_ARCCompliantRetainRelease"), methods[0], "v@:");
#endif
  objc_registerClassPair(root);
  return root;
}

enum { CLASSES = 1000, SELECTORS = 32, RANDOM = 1 << 16, SENDS = 1 << 21 };
static SEL sels[SELECTORS];
static id objects[CLASSES];
static Virtual *virtuals[CLASSES];
static struct { uint16_t object, sel; } order[RANDOM];

// Makes `count` classes with `width` methods each, and their twins for virtual calls.
static void populate(int count, int width) {
  Class root = new_root();
  for (int index = 0; index < count; index++) {
    Class cls = begin_class(root);
    virtuals[index] = malloc(sizeof(Virtual));
    virtuals[index]->table = malloc(width * sizeof(IMP));
    for (int slot = 0; slot < width; slot++)
      class_addMethod(cls, sels[slot], virtuals[index]->table[slot] = methods[(index * 8 + slot) % 64], "Q@:");
    objc_registerClassPair(cls);
    objects[index] = class_createInstance(cls, 0);
    for (int send = 0; send < 6 * width; send++) SEND(objects[index], sels[send % width]);
  }
  for (int index = 0; index < RANDOM; index++) order[index].object = next() % count, order[index].sel = next() % width;
}

// Times both sides of a workload, each in a function of its own, and checks that they agree.
#define SIDE(function, ...)                                              \
  __attribute__((noinline, aligned(64))) static size_t function(void) {  \
    size_t sum = 0;                                                      \
    __VA_ARGS__;                                                         \
    return sum;                                                          \
  }
#define COMPARE(name, workload)                          \
  for (int turn = 0; turn < 3; turn++) {                 \
    size_t sent, called;                                 \
    TIME(name "/send", SENDS, sent = send_##workload()); \
    TIME(name "/call", SENDS, called = call_##workload()); \
    if (sent != called) abort();                         \
  }

SIDE(send_one, id o = objects[0]; SEL s = sels[0]; for (int n = 0; n < SENDS; n++) { OPAQUE(o); sum += SEND(o, s); })
SIDE(call_one, Virtual *o = virtuals[0]; for (int n = 0; n < SENDS; n++) { OPAQUE(o); sum += CALL(o, 0); })
#define SEND_SLOT(slot) sum += SEND(o, sels[slot]);
#define CALL_SLOT(slot) sum += CALL(o, slot);
SIDE(send_run, for (int n = 0; n < SENDS / 8; n++) { id o = objects[n % 8]; EIGHT(SEND_SLOT) })
SIDE(call_run, for (int n = 0; n < SENDS / 8; n++) { Virtual *o = virtuals[n % 8]; EIGHT(CALL_SLOT) })
SIDE(send_mixed, for (int n = 0; n < SENDS; n++) { id o = objects[order[n % RANDOM].object]; SEND_SLOT(0) })
SIDE(call_mixed, for (int n = 0; n < SENDS; n++) { Virtual *o = virtuals[order[n % RANDOM].object]; CALL_SLOT(0) })
SIDE(send_wide, for (int n = 0; n < SENDS; n++) { id o = objects[order[n % RANDOM].object]; SEND_SLOT(order[n % RANDOM].sel) })
SIDE(call_wide, for (int n = 0; n < SENDS; n++) { Virtual *o = virtuals[order[n % RANDOM].object]; CALL_SLOT(order[n % RANDOM].sel) })

static void sends(void) {
  for (int slot = 0; slot < SELECTORS; slot++) sels[slot] = selector("send", slot);
  populate(8, 8);
  COMPARE("one", one);
  COMPARE("run", run);
  COMPARE("mixed", mixed);
  populate(CLASSES, SELECTORS);
  COMPARE("wide", wide);
}

#ifndef GCC
enum { WEAK_LOADS = 1 << 20 };

static void *load_weakly(void *cls) {
  id object = class_createInstance(cls, 0), weak;
  objc_initWeak(&weak, object);
  for (int n = 0; n < WEAK_LOADS; n++) objc_release(objc_loadWeakRetained(&weak));
  objc_destroyWeak(&weak);
  objc_release(object);
  return NULL;
}

// Each thread has an object of its own, so two should take no longer than one.
static void load_weakly_on(int count, Class cls) {
  pthread_t threads[2];
  for (int index = 0; index < count; index++) pthread_create(&threads[index], NULL, load_weakly, cls);
  for (int index = 0; index < count; index++) pthread_join(threads[index], NULL);
}
#endif

static void lifetime(void) {
#ifndef GCC
  enum { COUNT = 1 << 19 };
  Class cls = new_root();
  id object = class_createInstance(cls, 0), weak;
  objc_release(class_createInstance(cls, 0));
  TIME("retain", COUNT, for (int n = 0; n < COUNT; n++) objc_release(objc_retain(object)));
  TIME("create", COUNT, for (int n = 0; n < COUNT; n++) objc_release(class_createInstance(cls, 0)));
  objc_initWeak(&weak, object);
  TIME("weak", COUNT, for (int n = 0; n < COUNT; n++) objc_release(objc_loadWeakRetained(&weak)));
  objc_destroyWeak(&weak);
  TIME("weak-1", WEAK_LOADS, load_weakly_on(1, cls));
  TIME("weak-2", WEAK_LOADS, load_weakly_on(2, cls));
#endif
}

// Without the pages of files, such as the runtime's own code.
static double resident_bytes(void) {
  long pages = 0, of_files = 0;
  FILE *file = fopen("/proc/self/statm", "r");
  if (fscanf(file, "%*d %ld %ld", &pages, &of_files) != 2) abort();
  fclose(file);
  return (double)(pages - of_files) * sysconf(_SC_PAGESIZE);
}

// `count` subclasses of one root, each with 20 selectors of its own.
static void hierarchy(int count) {
  enum { EACH = 20, CHANGES = 16, INTERNS = 1 << 19 };
  SEL *all = malloc(count * EACH * sizeof(SEL)), shared = sel_registerName("shared"), added[CHANGES];
  id *instances = calloc(count, sizeof(id));
  for (int index = 0; index < count * EACH; index++) all[index] = selector("selector", index);
  for (int index = 0; index < CHANGES; index++) added[index] = selector("added", index);
  Class root = new_root();
  class_addMethod(root, shared, methods[0], "Q@:");

  double before = resident_bytes();
  TIME("define", count, for (int index = 0; index < count; index++) {
    Class cls = begin_class(root);
    for (int own = 0; own < EACH; own++) class_addMethod(cls, all[index * EACH + own], methods[own], "Q@:");
    objc_registerClassPair(cls);
    id object = instances[index] = class_createInstance(cls, 0);
    // A cache that drops entries as it grows needs more than one round to be warm.
    for (int round = 0; round < 3; round++) {
      for (int own = 0; own < EACH; own++)
        if (SEND(object, all[index * EACH + own]) != own) abort();
      SEND(object, shared);
    }
  });
  printf("memory %f\n", (resident_bytes() - before) / count);
  if (count > 1000) return;

  TIME("replace", CHANGES, for (int n = 1; n <= CHANGES; n++) class_replaceMethod(root, shared, methods[n], "Q@:"));
  TIME("add", CHANGES, for (int n = 0; n < CHANGES; n++) class_addMethod(root, added[n], methods[n], "Q@:"));
  if (SEND(instances[count - 1], shared) != CHANGES || SEND(instances[0], added[1]) != 1) abort();

  char names[64][32];
  for (int n = 0; n < 64; n++) snprintf(names[n], sizeof names[n], "selector%zu", next() % (count * EACH));
  TIME("intern", INTERNS, for (int n = 0; n < INTERNS; n++) sel_registerName(names[n % 64]));
}

int main(int count, char **arguments) {
  if (!strcmp(arguments[1], "sends")) sends(), lifetime();
  else hierarchy(atoi(arguments[1]));
}
