// SPDX-License-Identifier: GPL-2.0
/*
 * Backlight class devices that are driven from user space.
 *
 * The first write to /dev/ledctld-backlight is a struct lbl_setup, and makes the entry.
 * Each later one is a struct lbl_state. A read gives a struct lbl_request: what has been
 * written to the entry since the last read. The entry lives as long as the descriptor.
 */
#include <linux/backlight.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/version.h>

#define LBL_NAME		"ledctld-backlight"
#define LBL_NAME_CHARS		"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.-:@"
#define LBL_MAX_BRIGHTNESS	65535
#define LBL_BRIGHTNESS_CHANGED	BIT(0)
#define LBL_POWER_CHANGED	BIT(1)
/* The values of bl_power. Their names in the kernel differ between releases. */
#define LBL_POWER_ON		0
#define LBL_POWER_OFF		4

struct lbl_state {
	__u32 brightness, powered, actual_brightness;
};

struct lbl_setup {
	char name[64];
	__u32 max_brightness, scale;
	struct lbl_state state;
};

struct lbl_request {
	__u32 changed, brightness, powered;
};

struct lbl {
	struct backlight_device *bd;	/* set once, under lbl_setup_lock */
	wait_queue_head_t readers;
	/* Under bd->ops_lock, which the core holds around every callback. */
	struct lbl_request request;
	u32 actual_brightness;
	int power;	/* bl_power as it was last seen */
};

static DEFINE_MUTEX(lbl_setup_lock);
static struct device *lbl_parent;

/*
 * The core calls this for a write that changes bl_power, and for every write to brightness.
 * Writing the present brightness is a request too: it wakes an idle screen.
 */
static int lbl_update_status(struct backlight_device *bd)
{
	struct lbl *lbl = bl_get_data(bd);
	struct lbl_request *request = &lbl->request;
	u32 changed = request->changed;

	if (lbl->power != bd->props.power)
		changed |= LBL_POWER_CHANGED;
	else
		changed |= LBL_BRIGHTNESS_CHANGED;
	lbl->power = bd->props.power;
	request->brightness = bd->props.brightness;
	request->powered = lbl->power == LBL_POWER_ON;
	WRITE_ONCE(request->changed, changed);
	wake_up_interruptible(&lbl->readers);
	return 0;
}

static int lbl_get_brightness(struct backlight_device *bd)
{
	struct lbl *lbl = bl_get_data(bd);

	return lbl->actual_brightness;
}

/* A framebuffer's blanking would call lbl_update_status() too, and pass for a write. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 10, 0)
#define LBL_FOLLOWS_DISPLAY controls_device
static bool lbl_follows_display(struct backlight_device *bd, struct device *display)
#else
#define LBL_FOLLOWS_DISPLAY check_fb
static int lbl_follows_display(struct backlight_device *bd, struct fb_info *display)
#endif
{
	return false;
}

static const struct backlight_ops lbl_ops = {
	.LBL_FOLLOWS_DISPLAY = lbl_follows_display,
	.update_status = lbl_update_status,
	.get_brightness = lbl_get_brightness,
};

static bool lbl_state_is_valid(const struct lbl_state *state, u32 max)
{
	return state->brightness <= max && state->actual_brightness <= max && state->powered <= 1;
}

static bool lbl_setup_is_valid(const struct lbl_setup *setup)
{
	size_t length = strnlen(setup->name, sizeof(setup->name));

	return length && length < sizeof(setup->name) && setup->name[0] != '.' &&
	       strspn(setup->name, LBL_NAME_CHARS) == length &&
	       setup->max_brightness && setup->max_brightness <= LBL_MAX_BRIGHTNESS &&
	       setup->scale <= BACKLIGHT_SCALE_NON_LINEAR &&
	       lbl_state_is_valid(&setup->state, setup->max_brightness);
}

static int lbl_register(struct lbl *lbl, const struct lbl_setup *setup)
{
	struct backlight_properties props = {
		.type = BACKLIGHT_RAW,
		.max_brightness = setup->max_brightness,
		.scale = setup->scale,
		.brightness = setup->state.brightness,
		.power = setup->state.powered ? LBL_POWER_ON : LBL_POWER_OFF,
	};
	/* The driver core would answer a name that is taken with a stack dump. */
	struct backlight_device *bd = backlight_device_get_by_name(setup->name);

	if (bd) {
		put_device(&bd->dev);
		return -EEXIST;
	}
	lbl->request.brightness = setup->state.brightness;
	lbl->request.powered = setup->state.powered;
	lbl->power = props.power;
	lbl->actual_brightness = setup->state.actual_brightness;
	bd = backlight_device_register(setup->name, lbl_parent, lbl, &lbl_ops, &props);
	if (IS_ERR(bd))
		return PTR_ERR(bd);
	/* Pairs with lbl_device(). */
	smp_store_release(&lbl->bd, bd);
	return 0;
}

static struct backlight_device *lbl_device(struct lbl *lbl)
{
	/* Pairs with lbl_register(). */
	return smp_load_acquire(&lbl->bd);
}

static int lbl_write_setup(struct lbl *lbl, const char __user *buffer, size_t count)
{
	struct lbl_setup setup;
	int error;

	if (count != sizeof(setup))
		return -EINVAL;
	if (copy_from_user(&setup, buffer, sizeof(setup)))
		return -EFAULT;
	if (!lbl_setup_is_valid(&setup))
		return -EINVAL;
	mutex_lock(&lbl_setup_lock);
	error = lbl->bd ? -EINVAL : lbl_register(lbl, &setup);
	mutex_unlock(&lbl_setup_lock);
	return error;
}

static int lbl_write_state(struct lbl *lbl, const char __user *buffer, size_t count)
{
	static char *environment[] = { "SOURCE=unknown", NULL };
	struct lbl_request *request = &lbl->request;
	struct backlight_device *bd = lbl->bd;
	struct lbl_state state;
	bool differs;

	if (count != sizeof(state))
		return -EINVAL;
	if (copy_from_user(&state, buffer, sizeof(state)))
		return -EFAULT;
	if (!lbl_state_is_valid(&state, bd->props.max_brightness))
		return -EINVAL;

	mutex_lock(&bd->ops_lock);
	differs = lbl->actual_brightness != state.actual_brightness;
	lbl->actual_brightness = state.actual_brightness;
	/* A request that has not been read yet is newer than this state. */
	if (!(request->changed & LBL_BRIGHTNESS_CHANGED) &&
	    request->brightness != state.brightness) {
		request->brightness = state.brightness;
		bd->props.brightness = state.brightness;
		differs = true;
	}
	if (!(request->changed & LBL_POWER_CHANGED) && request->powered != state.powered) {
		request->powered = state.powered;
		lbl->power = state.powered ? LBL_POWER_ON : LBL_POWER_OFF;
		bd->props.power = lbl->power;
		differs = true;
	}
	mutex_unlock(&bd->ops_lock);

	/* backlight_force_update() would put actual_brightness in place of brightness. */
	if (differs) {
		kobject_uevent_env(&bd->dev.kobj, KOBJ_CHANGE, environment);
		sysfs_notify(&bd->dev.kobj, NULL, "actual_brightness");
	}
	return 0;
}

static ssize_t lbl_write(struct file *file, const char __user *buffer, size_t count, loff_t *pos)
{
	struct lbl *lbl = file->private_data;
	int error = lbl_device(lbl) ? lbl_write_state(lbl, buffer, count) :
				      lbl_write_setup(lbl, buffer, count);

	return error ? error : count;
}

/* Never blocks: wait with poll(). */
static ssize_t lbl_read(struct file *file, char __user *buffer, size_t count, loff_t *pos)
{
	struct lbl *lbl = file->private_data;
	struct backlight_device *bd = lbl_device(lbl);
	struct lbl_request request;

	if (!bd)
		return -ENODEV;
	if (count < sizeof(request))
		return -EINVAL;
	mutex_lock(&bd->ops_lock);
	request = lbl->request;
	WRITE_ONCE(lbl->request.changed, 0);
	mutex_unlock(&bd->ops_lock);
	if (!request.changed)
		return -EAGAIN;
	return copy_to_user(buffer, &request, sizeof(request)) ? -EFAULT : sizeof(request);
}

static __poll_t lbl_poll(struct file *file, poll_table *wait)
{
	struct lbl *lbl = file->private_data;

	poll_wait(file, &lbl->readers, wait);
	return READ_ONCE(lbl->request.changed) ? EPOLLIN | EPOLLRDNORM : 0;
}

static int lbl_open(struct inode *inode, struct file *file)
{
	struct lbl *lbl = kzalloc(sizeof(*lbl), GFP_KERNEL);

	if (!lbl)
		return -ENOMEM;
	init_waitqueue_head(&lbl->readers);
	file->private_data = lbl;
	return stream_open(inode, file);
}

static int lbl_release(struct inode *inode, struct file *file)
{
	struct lbl *lbl = file->private_data;

	mutex_lock(&lbl_setup_lock);
	backlight_device_unregister(lbl->bd);
	mutex_unlock(&lbl_setup_lock);
	kfree(lbl);
	return 0;
}

static const struct file_operations lbl_fops = {
	.owner = THIS_MODULE,
	.open = lbl_open,
	.release = lbl_release,
	.read = lbl_read,
	.write = lbl_write,
	.poll = lbl_poll,
};

static struct miscdevice lbl_misc = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = LBL_NAME,
	.fops = &lbl_fops,
};

static int __init lbl_init(void)
{
	int error;

	/* Under the misc device, an entry named "power" would collide with its files. */
	lbl_parent = root_device_register(LBL_NAME);
	if (IS_ERR(lbl_parent))
		return PTR_ERR(lbl_parent);
	error = misc_register(&lbl_misc);
	if (error)
		root_device_unregister(lbl_parent);
	return error;
}
module_init(lbl_init);

static void __exit lbl_exit(void)
{
	misc_deregister(&lbl_misc);
	root_device_unregister(lbl_parent);
}
module_exit(lbl_exit);

MODULE_DESCRIPTION("Backlight class devices driven from user space");
MODULE_LICENSE("GPL");
