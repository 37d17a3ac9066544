// SPDX-License-Identifier: GPL-2.0
/*
 * For the emulated Pi only: the I2C bus of a Raspberry Pi Touch Display, with the ATtiny that
 * rpi-panel-attiny-regulator drives. The bus and the ATtiny both come from the device tree.
 *
 * Reading /proc/test-panel gives "TIME VALUE" for every write to the PWM register. It takes the
 * state of the bus: "works", "dead", which refuses at once, or "times-out", which does after 1 s.
 */
#include <linux/delay.h>
#include <linux/i2c.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/platform_device.h>
#include <linux/proc_fs.h>
#include <linux/seq_file.h>

#define BYTE_US 90 /* at 100 kHz */
#define TIMEOUT_MS 1000
#define HISTORY 16384
#define ADDRESS 0x45
#define REG_ID 0x80
#define REG_PWM 0x86

enum { WORKS, DEAD, TIMES_OUT };
static const char *const states[] = { "works", "dead", "times-out" };

static u8 registers[256] = { [REG_ID] = 0xc3 }, pointer;
static struct {
	u64 time;
	u8 value;
} history[HISTORY];
static unsigned int writes;
static int bus;
static DEFINE_MUTEX(lock);

static void take_message(struct i2c_msg *message)
{
	guard(mutex)(&lock);
	if (!message->len)
		return;
	if (message->flags & I2C_M_RD) {
		memset(message->buf, registers[pointer], message->len);
		return;
	}
	pointer = message->buf[0];
	if (message->len < 2)
		return;
	registers[pointer] = message->buf[1];
	if (pointer == REG_PWM && !WARN_ON_ONCE(writes == HISTORY))
		history[writes++] = (typeof(history[0])){ ktime_get_ns(), message->buf[1] };
}

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	if (READ_ONCE(bus) == TIMES_OUT) {
		msleep(TIMEOUT_MS);
		return -ETIMEDOUT;
	}
	for (int i = 0; i < count; i++) {
		fsleep(BYTE_US * (messages[i].len + 1));
		if (READ_ONCE(bus) == DEAD || messages[i].addr != ADDRESS)
			return -EREMOTEIO;
		take_message(&messages[i]);
	}
	return count;
}

static u32 functionality(struct i2c_adapter *adapter)
{
	return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
}

static const struct i2c_algorithm algorithm = { .xfer = transfer, .functionality = functionality };
static struct i2c_adapter adapter = { .owner = THIS_MODULE, .algo = &algorithm, .name = "test-panel" };

static int show_history(struct seq_file *file, void *unused)
{
	guard(mutex)(&lock);
	for (unsigned int i = 0; i < writes; i++)
		seq_printf(file, "%llu %u\n", history[i].time, history[i].value);
	return 0;
}

static int open_history(struct inode *inode, struct file *file)
{
	return single_open(file, show_history, NULL);
}

static ssize_t take_command(struct file *file, const char __user *text, size_t length, loff_t *offset)
{
	char line[16] = "";
	int state;

	if (length >= sizeof(line) || copy_from_user(line, text, length))
		return -EINVAL;
	state = sysfs_match_string(states, line);
	if (state < 0)
		return state;
	WRITE_ONCE(bus, state);
	return length;
}

static const struct proc_ops control = {
	.proc_open = open_history,
	.proc_read = seq_read,
	.proc_release = single_release,
	.proc_write = take_command,
};

static int probe(struct platform_device *device)
{
	if (!proc_create("test-panel", 0600, NULL, &control))
		return -ENOMEM;
	adapter.dev.parent = &device->dev;
	adapter.dev.of_node = device->dev.of_node;
	return i2c_add_adapter(&adapter);
}

static const struct of_device_id matches[] = { { .compatible = "ledctld,test-panel" }, {} };
MODULE_DEVICE_TABLE(of, matches);

static struct platform_driver driver = {
	.probe = probe,
	.driver = { .name = "test-panel", .of_match_table = matches, .suppress_bind_attrs = true },
};

/* It has no way out: each guest that loads it is thrown away. */
static int __init panel_init(void)
{
	return platform_driver_register(&driver);
}
module_init(panel_init);

MODULE_DESCRIPTION("A Touch Display's I2C bus for ledctld's tests");
MODULE_LICENSE("GPL");
