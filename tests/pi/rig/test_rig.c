// SPDX-License-Identifier: GPL-2.0
/*
 * For the emulated Pi only: an I2C bus with working GPIO expanders on it, for the kernel's own
 * drivers, and an alarm that ends a suspend.
 *
 * Reading /proc/test-rig gives "TIME CHIP LEVELS" for every change of a chip's pins. It takes:
 *
 *   drive CHIP PIN LEVEL   the board drives an input; one that it does not drive is pulled low
 *   wire CHIP PIN FROM     an input follows another pin of the chip, as a short shows once lit
 *   lose COUNT             the next writes to an output register fail
 *   bus STATE              0 works, 1 is dead, and 2 holds every transfer until that changes
 *   wake SECONDS           ends the next suspend after this long
 */
#include <linux/delay.h>
#include <linux/i2c.h>
#include <linux/irq.h>
#include <linux/irq_work.h>
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/property.h>
#include <linux/seq_file.h>
#include <linux/suspend.h>

#define BYTE_US 90 /* at 100 kHz */
#define HISTORY 4096

enum kind { MCP, PCA, PCF };
enum bus { WORKS, DEAD, HANGS };
enum { IODIR, IPOL, GPINTEN, DEFVAL, INTCON, IOCON, GPPU, INTF, INTCAP, GPIO, OLAT, REGISTERS };
enum { PCA_INPUT, PCA_OUTPUT, PCA_POLARITY, PCA_CONFIG };

struct expander {
	const char *name;
	enum kind kind;
	int banks;
	/* Every kind keeps its directions in IODIR and its outputs in OLAT. */
	u16 reg[REGISTERS];
	u16 driven, pins, last_read;
	int wired_pin, wired_from, irq;
	u8 pointer;
	struct irq_work work;
	struct i2c_client *client;
};

static struct expander chips[] = {
	{ "mcp23017", MCP, 2 }, { "mcp23008", MCP, 1 }, { "pca9554", PCA, 1 }, { "pcf8574", PCF, 1 },
};
static struct {
	u64 time;
	u16 chip, pins;
} history[HISTORY];
static unsigned int changes, writes_to_lose, wake_seconds;
static enum bus bus;
static DEFINE_MUTEX(lock);
static DECLARE_WAIT_QUEUE_HEAD(bus_changed);
static struct hrtimer wake_timer;

/* An MCP holds its interrupt until it is read. The others let go once the input is back as it was read. */
static bool is_interrupting(struct expander *chip)
{
	u16 inputs = chip->kind == PCF ? chip->reg[OLAT] : chip->reg[IODIR];

	return chip->kind == MCP ? chip->reg[INTF] : (chip->pins ^ chip->last_read) & inputs;
}

static void deliver(struct irq_work *work)
{
	generic_handle_irq(container_of(work, struct expander, work)->irq);
}

/* The line is level-triggered, so it fires again for as long as it is held. */
static void unmask(struct irq_data *data)
{
	struct expander *chip = irq_data_get_irq_chip_data(data);

	if (is_interrupting(chip))
		irq_work_queue(&chip->work);
}

static void mask(struct irq_data *data)
{
}

static struct irq_chip interrupt_line = { .name = "test-rig", .irq_mask = mask, .irq_unmask = unmask };

static void update_pins(struct expander *chip)
{
	/* A PCF has no directions: a high output is a weak pull-up, which the board overrides on its inputs. */
	u16 inputs = chip->kind == PCF ? chip->reg[OLAT] & chip->reg[IODIR] : chip->reg[IODIR];
	u16 pins = (chip->reg[OLAT] & ~inputs) | (chip->driven & inputs), changed;

	if (chip->wired_from >= 0 && pins & BIT(chip->wired_from))
		pins |= BIT(chip->wired_pin) & inputs;
	changed = pins ^ chip->pins;
	chip->pins = pins;
	if (changed && changes < HISTORY)
		history[changes++] = (typeof(history[0])){ ktime_get_ns(), chip - chips, pins };
	for (u16 bank = 0xff; bank; bank <<= 8) {
		if (!(chip->reg[INTF] & bank) && changed & inputs & chip->reg[GPINTEN] & bank) {
			chip->reg[INTF] |= changed & inputs & chip->reg[GPINTEN] & bank;
			chip->reg[INTCAP] = (chip->reg[INTCAP] & ~bank) | (pins & bank);
		}
	}
	if (is_interrupting(chip))
		irq_work_queue(&chip->work);
}

/* The register that the chip's pointer is at, by an MCP's numbers. */
static int register_of(struct expander *chip, bool is_read)
{
	static const int pca[] = { GPIO, OLAT, IPOL, IODIR };

	if (chip->kind == PCF)
		return is_read ? GPIO : OLAT;
	return chip->kind == PCA ? pca[chip->pointer % 4] : chip->pointer / chip->banks % REGISTERS;
}

static u8 read_byte(struct expander *chip)
{
	int reg = register_of(chip, true), shift = 8 * (chip->pointer % chip->banks);
	u16 value = reg == GPIO ? chip->pins : chip->reg[reg];

	if (reg == GPIO || reg == INTCAP)
		chip->reg[INTF] &= ~(0xff << shift);
	if (reg == GPIO)
		chip->last_read = chip->pins;
	chip->pointer += chip->kind == MCP;
	return value >> shift;
}

static void write_byte(struct expander *chip, u8 value)
{
	int reg = register_of(chip, false), shift = 8 * (chip->pointer % chip->banks);

	if (reg != INTF && reg != INTCAP && reg != GPIO)
		chip->reg[reg] = (chip->reg[reg] & ~(0xff << shift)) | value << shift;
	chip->pointer += chip->kind == MCP;
	update_pins(chip);
}

static int take_message(struct expander *chip, struct i2c_msg *message)
{
	bool is_read = message->flags & I2C_M_RD;
	int at = 0;

	guard(mutex)(&lock);
	if (!is_read && chip->kind != PCF && message->len)
		chip->pointer = message->buf[at++];
	if (!is_read && at < message->len && register_of(chip, false) == OLAT && writes_to_lose) {
		writes_to_lose--;
		return -EREMOTEIO;
	}
	for (; at < message->len; at++) {
		if (is_read)
			message->buf[at] = read_byte(chip);
		else
			write_byte(chip, message->buf[at]);
	}
	return 0;
}

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	wait_event(bus_changed, bus != HANGS);
	for (int i = 0; i < count; i++) {
		unsigned int index = messages[i].addr - 0x20;

		fsleep(BYTE_US * (messages[i].len + 1));
		if (bus == DEAD || index >= ARRAY_SIZE(chips) || take_message(&chips[index], &messages[i]))
			return -EREMOTEIO;
	}
	return count;
}

static u32 functionality(struct i2c_adapter *adapter)
{
	return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
}

static const struct i2c_algorithm algorithm = { .xfer = transfer, .functionality = functionality };
static struct i2c_adapter adapter = { .owner = THIS_MODULE, .algo = &algorithm, .name = "test-rig" };

static int show_history(struct seq_file *file, void *unused)
{
	guard(mutex)(&lock);
	for (unsigned int i = 0; i < changes; i++)
		seq_printf(file, "%llu %s %u\n", history[i].time, chips[history[i].chip].name, history[i].pins);
	return 0;
}

static int open_history(struct inode *inode, struct file *file)
{
	return single_open(file, show_history, NULL);
}

static ssize_t take_command(struct file *file, const char __user *text, size_t length, loff_t *offset)
{
	char line[64] = "", verb[8], name[16];
	unsigned int pin, value;

	if (length >= sizeof(line) || copy_from_user(line, text, length))
		return -EINVAL;
	guard(mutex)(&lock);
	if (sscanf(line, "lose %u", &writes_to_lose) == 1 || sscanf(line, "wake %u", &wake_seconds) == 1)
		return length;
	if (sscanf(line, "bus %u", &value) == 1) {
		bus = value;
		wake_up_all(&bus_changed);
		return length;
	}
	if (sscanf(line, "%7s %15s %u %u", verb, name, &pin, &value) != 4 || pin > 15)
		return -EINVAL;
	for (struct expander *chip = chips; chip < chips + ARRAY_SIZE(chips); chip++) {
		if (strcmp(name, chip->name))
			continue;
		if (chip->kind == PCF)
			chip->reg[IODIR] |= BIT(pin);
		chip->wired_pin = pin;
		chip->wired_from = strcmp(verb, "wire") ? -1 : value;
		chip->driven = (chip->driven & ~BIT(pin)) | (chip->wired_from < 0 && value ? BIT(pin) : 0);
		update_pins(chip);
		return length;
	}
	return -ENODEV;
}

static const struct proc_ops control = {
	.proc_open = open_history,
	.proc_read = seq_read,
	.proc_release = single_release,
	.proc_write = take_command,
};

static enum hrtimer_restart end_suspend(struct hrtimer *timer)
{
	pm_system_wakeup();
	return HRTIMER_NORESTART;
}

static int on_power_event(struct notifier_block *block, unsigned long event, void *unused)
{
	if (event == PM_SUSPEND_PREPARE)
		hrtimer_start(&wake_timer, ktime_set(wake_seconds, 0), HRTIMER_MODE_REL);
	return NOTIFY_OK;
}

static struct notifier_block power_events = { .notifier_call = on_power_event };

static void add_chip(struct expander *chip)
{
	static const struct property_entry properties[] = { PROPERTY_ENTRY_BOOL("interrupt-controller"), {} };
	struct i2c_board_info info = { .addr = 0x20 + (chip - chips) };

	chip->wired_from = -1;
	chip->reg[IODIR] = chip->kind == PCF ? 0 : 0xffff;
	chip->reg[OLAT] = chip->kind == MCP ? 0 : 0xff;
	chip->work = IRQ_WORK_INIT_HARD(deliver);
	chip->irq = info.irq = irq_alloc_desc(NUMA_NO_NODE);
	irq_set_chip_data(chip->irq, chip);
	irq_set_chip_and_handler(chip->irq, &interrupt_line, handle_level_irq);
	irq_clear_status_flags(chip->irq, IRQ_NOREQUEST);
	update_pins(chip);
	strscpy(info.type, chip->name);
	info.fwnode = fwnode_create_software_node(properties, NULL);
	chip->client = i2c_new_client_device(&adapter, &info);
}

/* It has no way out: each guest that loads it is thrown away. */
static int __init rig_init(void)
{
	int error = i2c_add_adapter(&adapter);

	if (error)
		return error;
	for (int i = 0; i < ARRAY_SIZE(chips); i++)
		add_chip(&chips[i]);
	hrtimer_init(&wake_timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	wake_timer.function = end_suspend;
	register_pm_notifier(&power_events);
	return proc_create("test-rig", 0600, NULL, &control) ? 0 : -ENOMEM;
}
module_init(rig_init);

MODULE_DESCRIPTION("GPIO expanders and a wake-up alarm for ledctld's tests");
MODULE_LICENSE("GPL");
