// What ARC and synthesised accessors call, C++ members, and clean-ups while unwinding.
#include "check.h"
#include <pthread.h>

#define PRECISE __attribute__((objc_precise_lifetime))

struct Member {
  int value = 7;
  Member() {}
  Member(const Member &other) : value(other.value) {}
  Member &operator=(const Member &other) { value = other.value; return *this; }
  ~Member() { if (value == 7) LOG("member"); }
};
struct Large { long words[9]; };

@interface Node : NSObject {
@public
  const char *name;
}
@property id strong;
@property(nonatomic) id quick;
@property(copy) id copied;
@property(nonatomic, copy) id quickCopied;
@property(weak) id weak;
@property(unsafe_unretained) id loose;
@property Large large;
@end

@implementation Node
+ (instancetype)named:(const char *)name {
  Node *node = [[self alloc] init];
  node->name = name;
  return node;
}
- (id)copyWithZone:(NSZone *)zone { return [Node named:"copy"]; }
- (void)dealloc {
  __weak id dying = self;
  CHECK(!*(void *volatile *)(void *)&dying);
  if (name) LOG(name);
}
@end

@interface WithMember : Node {
@public
  Member member;
}
@property Member other;
@end
@implementation WithMember
@end

static Node *make(const char *name) {
  @autoreleasepool { return [Node named:name]; }
}

static void properties() {
  @autoreleasepool {
    PRECISE Node *owner = make("owner"), *value = make("value");
    owner.strong = owner.quick = owner.weak = owner.loose = value;
    owner.copied = owner.quickCopied = value;
    owner.large = Large{{1, 2, 3, 4, 5, 6, 7, 8, 9}};
    CHECK(owner.strong == value && owner.quick == value && owner.weak == value && owner.copied != value && owner.large.words[8] == 9);
    CHECK_LOG("");
  }
  CHECK(!strncmp(happened, "owner ", 6) && strlen(happened) == strlen("owner copy copy value "));
  happened[0] = 0;
}

static void ivars_keep_their_ownership() {
  Node *owner = [Node new];
  const char *names[] = {"_strong", "_weak", "_loose"};
  @autoreleasepool {
    for (const char *name : names) object_setIvar(owner, class_getInstanceVariable([Node class], name), make(name));
  }
  CHECK(strstr(happened, "_loose") && strstr(happened, "_weak") && !strstr(happened, "_strong"));
  happened[0] = 0;
  CHECK(!object_getIvar(owner, class_getInstanceVariable([Node class], "_weak")));
  owner = nil;
  CHECK_LOG("_strong ");
}

static void members() {
  @autoreleasepool {
    PRECISE WithMember *object = [WithMember named:"object"];
    Member other;
    other.value = 8;
    object.other = other;
    CHECK(object->member.value == 7 && object.other.value == 8);
  }
  CHECK_LOG("object member ");
}

struct Holder { __weak id weak; };
static __weak Node *shared;
static void *load_until_cleared(void *) {
  for (;; sched_yield()) {
    Node *node = shared;
    if (!node) return nullptr;
    CHECK(node.large.words[0] == 1);
  }
}

static void weak_variables() {
  Node *node = [Node new];
  Holder first{node}, copied = first, moved = static_cast<Holder &&>(first);
  CHECK(copied.weak == node && moved.weak == node);
  node = nil;
  CHECK(!*(void **)&copied && !*(void **)&moved);

  for (int round = 0; round < 100; round++) {
    pthread_t thread;
    shared = node = [Node new];
    node.large = Large{{1}};
    pthread_create(&thread, nullptr, load_until_cleared, nullptr);
    sched_yield();
    node = nil;
    pthread_join(thread, nullptr);
  }
}

@interface Thrower : NSObject
@end
@implementation Thrower
+ (BOOL)resolveClassMethod:(SEL)sel { throw 5; }
@end

static void unwinding() {
  try {
    PRECISE Node *local = [Node new];
    local->name = "local";
    @synchronized([Node class]) { [(id)[Thrower class] large]; }
  } catch (int thrown) {
    LOG("caught");
  }
  CHECK_LOG("local caught ");
  CHECK(objc_sync_exit([Node class]) == OBJC_SYNC_NOT_OWNING_THREAD_ERROR);
}

int main() {
  properties(), ivars_keep_their_ownership(), members(), weak_variables(), unwinding();
  puts("ok");
}
