// What sched.c uses of the kernel. The structures list only the fields that it
// reads: the loader finds their offsets in the running kernel's BTF.

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;

#define SEC(name) __attribute__((section(name), used))
// Before Linux 6.4, a bad pointer in a program that makes calls can crash the kernel.
#define INLINE static inline __attribute__((always_inline))
#define barrier() asm volatile("" ::: "memory")
#define exists(field) __builtin_preserve_field_info(field, 2) // in the running kernel

#define MAP(name, kind, K, V, size, flags) \
	struct {                               \
		int (*type)[kind];                 \
		int (*max_entries)[size];          \
		int (*map_flags)[flags];           \
		K *key;                            \
		V *value;                          \
	} name SEC(".maps")

enum { ARRAY = 2, LRU_HASH = 9, MMAPABLE = 1 << 10, PF_EXITING = 4 };

static void *(*const map_lookup_elem)(void *map, const void *key) = (void *)1;
static long (*const map_update_elem)(void *map, const void *key, const void *value, u64 flags) = (void *)2;
static u64 (*const ktime_get_ns)(void) = (void *)5;
static u32 (*const get_smp_processor_id)(void) = (void *)8;
static u64 (*const get_current_pid_tgid)(void) = (void *)14;
static long (*const probe_read_kernel_str)(void *dst, u32 size, const void *src) = (void *)115;

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct rq { u64 clock; int cpu; };
struct cfs_rq { struct rq *rq; };
struct sched_entity { u64 sum_exec_runtime; u8 sched_delayed; struct cfs_rq *cfs_rq; };
struct sched_info { unsigned long pcount; u64 run_delay, last_arrival, last_queued; };

struct kernfs_node { const char *name; };
struct cgroup_subsys_state { struct cgroup *cgroup; struct cgroup_subsys_state *parent; u64 serial_nr; };
struct cgroup { struct cgroup_subsys_state self; int level; struct kernfs_node *kn; };
struct css_set { struct cgroup *dfl_cgrp; };
struct task_group { struct cgroup_subsys_state css; };

struct cred { struct { u32 val; } euid; };
struct signal_struct { struct { int counter; } live; };

struct task_struct {
	unsigned int flags;
	int pid, tgid;
	char comm[16];
	struct sched_entity se;
	struct sched_info sched_info;
	struct task_group *sched_task_group;
	struct task_struct *group_leader;
	struct css_set *cgroups;
	const struct cred *real_cred;
	struct signal_struct *signal;
};

#pragma clang attribute pop
