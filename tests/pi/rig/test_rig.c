// SPDX-License-Identifier: GPL-2.0
/*
 * For the emulated Pi only: an I2C bus with GPIO expanders and a PCA9685 on it, for the kernel's
 * own drivers, and an alarm that ends a suspend. Each chip is as unkind as its data sheet allows.
 *
 * Reading /proc/test-rig gives "TIME NAME VALUE" for every change, however brief. The value is the
 * true levels of an expander's pins; for "pwm0" to "pwm15", the PCA9685's high time in 4096ths; and
 * for "period", its period in ns. The file takes:
 *
 *   drive CHIP PIN LEVEL   the board drives an input
 *   pull CHIP PIN OHMS     the board has only a resistor: to ground, to 3.3 V if negative, none if 0
 *   wire CHIP PIN FROM     an input follows another pin of the chip, as a short shows once lit
 *   blip CHIP              an expander loses its power for a moment
 *   lose COUNT             the next writes to an expander's outputs or directions fail
 *   ignore COUNT           the same, but they are acknowledged, so that no driver can report them
 *   bus STATE              0 works, 1 is dead, 2 holds every transfer until that changes,
 *                          and 3 fails every transfer after 1 s
 *   reset                  every chip as at power-on, 100 kohm to ground on each pin, no history
 *   wake SECONDS           ends the next suspend after this long
 */
#include <linux/delay.h>
#include <linux/i2c.h>
#include <linux/irq.h>
#include <linux/irq_work.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/proc_fs.h>
#include <linux/property.h>
#include <linux/seq_file.h>
#include <linux/suspend.h>
#include <linux/version.h>

#define BYTE_US 90 /* at 100 kHz */
#define TIMEOUT_MS 1000
#define HISTORY 16384
#define FIRST_ADDRESS 0x20
#define PINS 16

#define SUPPLY_MV 3300
#define LOW_MV 990 /* 0.3 of the supply. Nothing above it is sure to be low. */
#define PULL_OHMS 100000 /* a PCA9554's pull-ups, and an MCP's once they are enabled */
#define PCF_MICROAMPS 300 /* the most that a PCF8574's high output gives */

#define PWM_ADDRESS 0x40
#define PWM_STEPS 4096
#define PWM_CLOCK_NS 40
#define PWM_FULL BIT(12)
#define PWM_SLEEP BIT(4)
#define PWM_AUTO_INCREMENT BIT(5)

enum kind { MCP, PCA, PCF };
enum bus { WORKS, DEAD, HANGS, TIMES_OUT };
enum { IODIR, IPOL, GPINTEN, DEFVAL, INTCON, IOCON, GPPU, INTF, INTCAP, GPIO, OLAT, REGISTERS };
enum { MODE1, MODE2, LED0 = 6, ALL_LED = 0xfa, PRESCALE = 0xfe };

struct expander {
	const char *name;
	enum kind kind;
	int banks;
	/* A chip with a node is there only if the device tree has the node. */
	const char *node;
	/* Every kind keeps its outputs in OLAT. A PCF has no directions. */
	u16 reg[REGISTERS];
	u16 is_driven, driven, pins, last_read;
	int ohms[PINS];
	int wired_pin, wired_from, irq;
	u8 pointer;
	struct irq_work work;
};

static struct expander chips[] = {
	{ "mcp23017", MCP, 2 }, { "mcp23008", MCP, 1 }, { "pca9554", PCA, 1 }, { "pcf8574", PCF, 1 },
	{ "tca9554", PCA, 1, "/rig-bus/gpio@24" },
};
static struct {
	u8 reg[256], pointer;
	unsigned int high[PINS], period;
} pwm;
static struct {
	u64 time;
	char name[12];
	unsigned int value;
} history[HISTORY];
static unsigned int changes, writes_to_lose, wake_seconds;
static int lost_result;
static enum bus bus;
static DEFINE_MUTEX(lock);
static DECLARE_WAIT_QUEUE_HEAD(bus_changed);
static struct hrtimer wake_timer;

static void record(const char *name, unsigned int value)
{
	if (changes == HISTORY)
		return;
	history[changes].time = ktime_get_ns();
	strscpy(history[changes].name, name);
	history[changes++].value = value;
}

/* A PCF's high output is only a weak pull-up, which is also how it makes an input. */
static u16 inputs_of(struct expander *chip)
{
	return chip->reg[chip->kind == PCF ? OLAT : IODIR] & GENMASK(8 * chip->banks - 1, 0);
}

/* An MCP holds its interrupt until it is read. The others let go once the input is back as it was read. */
static bool is_interrupting(struct expander *chip)
{
	return chip->kind == MCP ? chip->reg[INTF] : (chip->pins ^ chip->last_read) & inputs_of(chip);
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

/* The level of a pin that the chip does not drive. */
static bool input_level(struct expander *chip, int pin)
{
	bool is_pulled_up = chip->kind != MCP || chip->reg[GPPU] & BIT(pin);
	s64 ohms = chip->ohms[pin];

	if (chip->is_driven & BIT(pin))
		return chip->driven & BIT(pin);
	/* A pin that floats keeps its charge. */
	if (!ohms)
		return is_pulled_up || chip->pins & BIT(pin);
	if (ohms < 0 || !is_pulled_up)
		return ohms < 0;
	return (chip->kind == PCF ? PCF_MICROAMPS * ohms / 1000 : SUPPLY_MV * ohms / (ohms + PULL_OHMS)) > LOW_MV;
}

static void update_pins(struct expander *chip)
{
	u16 inputs = inputs_of(chip), pins = 0, changed;

	for (int pin = 0; pin < 8 * chip->banks; pin++) {
		if (inputs & BIT(pin) ? input_level(chip, pin) : chip->reg[OLAT] & BIT(pin))
			pins |= BIT(pin);
	}
	if (chip->wired_from >= 0 && pins & BIT(chip->wired_from))
		pins |= BIT(chip->wired_pin) & inputs;
	changed = pins ^ chip->pins;
	chip->pins = pins;
	if (changed)
		record(chip->name, pins);
	for (u16 bank = 0xff; bank; bank <<= 8) {
		if (!(chip->reg[INTF] & bank) && changed & inputs & chip->reg[GPINTEN] & bank) {
			chip->reg[INTF] |= changed & inputs & chip->reg[GPINTEN] & bank;
			chip->reg[INTCAP] = (chip->reg[INTCAP] & ~bank) | (pins & bank);
		}
	}
	if (is_interrupting(chip))
		irq_work_queue(&chip->work);
}

static void power_on(struct expander *chip)
{
	memset(chip->reg, 0, sizeof(chip->reg));
	chip->reg[IODIR] = 0xffff;
	chip->reg[OLAT] = chip->kind == MCP ? 0 : 0xff;
	update_pins(chip);
}

/* The register that the chip's pointer is at, by an MCP's numbers. */
static int register_of(struct expander *chip, bool is_read)
{
	static const int pca[] = { GPIO, OLAT, IPOL, IODIR };
	int reg = chip->pointer / chip->banks % REGISTERS;

	if (chip->kind == PCA)
		return pca[chip->pointer % 4];
	if (chip->kind == PCF || reg == GPIO)
		return is_read ? GPIO : OLAT;
	return reg;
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
	int at = 0, reg;

	if (!is_read && chip->kind != PCF && message->len)
		chip->pointer = message->buf[at++];
	reg = register_of(chip, false);
	if (!is_read && at < message->len && (reg == OLAT || reg == IODIR) && writes_to_lose) {
		writes_to_lose--;
		return lost_result;
	}
	for (; at < message->len; at++) {
		if (is_read)
			message->buf[at] = read_byte(chip);
		else
			write_byte(chip, message->buf[at]);
	}
	return 0;
}

static unsigned int pwm_high(int channel)
{
	const u8 *led = &pwm.reg[LED0 + 4 * channel];
	unsigned int on = led[0] | led[1] << 8, off = led[2] | led[3] << 8;

	if (pwm.reg[MODE1] & PWM_SLEEP || off & PWM_FULL)
		return 0;
	return on & PWM_FULL ? PWM_STEPS : (off - on) % PWM_STEPS;
}

static void update_pwm(void)
{
	unsigned int period = PWM_STEPS * PWM_CLOCK_NS * (pwm.reg[PRESCALE] + 1);
	char name[8];

	if (period != pwm.period)
		record("period", pwm.period = period);
	for (u8 channel = 0; channel < PINS; channel++) {
		if (pwm_high(channel) == pwm.high[channel])
			continue;
		snprintf(name, sizeof(name), "pwm%u", channel);
		record(name, pwm.high[channel] = pwm_high(channel));
	}
}

static void write_pwm(u8 reg, u8 value)
{
	if (reg == PRESCALE) {
		if (pwm.reg[MODE1] & PWM_SLEEP)
			pwm.reg[reg] = max_t(u8, value, 3);
	} else if (reg >= ALL_LED && reg < PRESCALE) {
		for (int channel = 0; channel < PINS; channel++)
			pwm.reg[LED0 + 4 * channel + reg - ALL_LED] = value;
	} else {
		pwm.reg[reg] = value;
	}
}

/* The outputs change at the end of the message. */
static void take_pwm_message(struct i2c_msg *message)
{
	bool is_read = message->flags & I2C_M_RD;
	int at = 0;

	if (!is_read && message->len)
		pwm.pointer = message->buf[at++];
	for (; at < message->len; at++) {
		if (is_read)
			message->buf[at] = pwm.reg[pwm.pointer];
		else
			write_pwm(pwm.pointer, message->buf[at]);
		pwm.pointer += !!(pwm.reg[MODE1] & PWM_AUTO_INCREMENT);
	}
	update_pwm();
}

static void reset(void)
{
	changes = 0;
	writes_to_lose = 0;
	for (struct expander *chip = chips; chip < chips + ARRAY_SIZE(chips); chip++) {
		chip->wired_from = -1;
		chip->is_driven = 0;
		for (int pin = 0; pin < PINS; pin++)
			chip->ohms[pin] = 100000;
		power_on(chip);
		record(chip->name, chip->pins);
	}
	memset(&pwm, 0, sizeof(pwm));
	pwm.reg[MODE1] = PWM_SLEEP | 1;
	pwm.reg[MODE2] = 4;
	pwm.reg[PRESCALE] = 30;
	write_pwm(ALL_LED + 3, PWM_FULL >> 8);
	update_pwm();
}

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	wait_event(bus_changed, bus != HANGS);
	if (bus == TIMES_OUT) {
		msleep(TIMEOUT_MS);
		return -ETIMEDOUT;
	}
	for (struct i2c_msg *message = messages; message < messages + count; message++) {
		unsigned int index = message->addr - FIRST_ADDRESS;

		fsleep(BYTE_US * (message->len + 1));
		guard(mutex)(&lock);
		if (bus == DEAD)
			return -EREMOTEIO;
		if (message->addr == PWM_ADDRESS)
			take_pwm_message(message);
		else if (index >= ARRAY_SIZE(chips) || take_message(&chips[index], message))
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
	if (changes == HISTORY)
		return -EOVERFLOW;
	for (unsigned int i = 0; i < changes; i++)
		seq_printf(file, "%llu %s %u\n", history[i].time, history[i].name, history[i].value);
	return 0;
}

static int open_history(struct inode *inode, struct file *file)
{
	return single_open(file, show_history, NULL);
}

static int change_board(struct expander *chip, const char *verb, unsigned int pin, int value)
{
	bool is_wire = !strcmp(verb, "wire");

	if (pin >= 8 * chip->banks)
		return -EINVAL;
	if (!strcmp(verb, "pull")) {
		chip->is_driven &= ~BIT(pin);
		chip->ohms[pin] = value;
	} else if (is_wire || !strcmp(verb, "drive")) {
		chip->is_driven |= BIT(pin);
		chip->driven = (chip->driven & ~BIT(pin)) | (!is_wire && value ? BIT(pin) : 0);
	} else {
		return -EINVAL;
	}
	chip->wired_pin = pin;
	chip->wired_from = is_wire ? value : -1;
	update_pins(chip);
	return 0;
}

static ssize_t take_command(struct file *file, const char __user *text, size_t length, loff_t *offset)
{
	char line[64] = "", verb[8], name[16];
	unsigned int pin;
	int value, words;

	if (length >= sizeof(line) || copy_from_user(line, text, length))
		return -EINVAL;
	guard(mutex)(&lock);
	if (sscanf(line, "wake %u", &wake_seconds) == 1)
		return length;
	if (sscanf(line, "lose %u", &writes_to_lose) == 1 || sscanf(line, "ignore %u", &writes_to_lose) == 1) {
		lost_result = str_has_prefix(line, "lose") ? -EREMOTEIO : 0;
		return length;
	}
	if (sscanf(line, "bus %d", &value) == 1) {
		bus = value;
		wake_up_all(&bus_changed);
		return length;
	}
	if (sysfs_streq(line, "reset")) {
		reset();
		return length;
	}
	words = sscanf(line, "%7s %15s %u %d", verb, name, &pin, &value);
	for (struct expander *chip = chips; words >= 2 && chip < chips + ARRAY_SIZE(chips); chip++) {
		if (strcmp(name, chip->name))
			continue;
		if (words == 4)
			return change_board(chip, verb, pin, value) ?: length;
		if (strcmp(verb, "blip"))
			return -EINVAL;
		power_on(chip);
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

static void add_interrupt(struct expander *chip)
{
	chip->work = IRQ_WORK_INIT_HARD(deliver);
	chip->irq = irq_alloc_desc(NUMA_NO_NODE);
	irq_set_chip_data(chip->irq, chip);
	irq_set_chip_and_handler(chip->irq, &interrupt_line, handle_level_irq);
	irq_clear_status_flags(chip->irq, IRQ_NOREQUEST);
}

static void add_client(struct expander *chip)
{
	static const struct property_entry properties[] = { PROPERTY_ENTRY_BOOL("interrupt-controller"), {} };
	struct i2c_board_info info = { .addr = FIRST_ADDRESS + (chip - chips), .irq = chip->irq };
	struct device_node *node = chip->node ? of_find_node_by_path(chip->node) : NULL;

	strscpy(info.type, chip->name);
	if (chip->node)
		info.fwnode = of_fwnode_handle(node);
	else
		info.fwnode = fwnode_create_software_node(properties, NULL);
	if (info.fwnode)
		i2c_new_client_device(&adapter, &info);
}

/* It has no way out: each guest that loads it is thrown away. */
static int __init rig_init(void)
{
	struct i2c_board_info pwm_info = { I2C_BOARD_INFO("pca9685", PWM_ADDRESS) };
	int error = i2c_add_adapter(&adapter);

	if (error)
		return error;
	for (int i = 0; i < ARRAY_SIZE(chips); i++)
		add_interrupt(&chips[i]);
	reset();
	for (int i = 0; i < ARRAY_SIZE(chips); i++)
		add_client(&chips[i]);
	i2c_new_client_device(&adapter, &pwm_info);
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 13, 0)
	hrtimer_init(&wake_timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	wake_timer.function = end_suspend;
#else
	hrtimer_setup(&wake_timer, end_suspend, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
#endif
	register_pm_notifier(&power_events);
	return proc_create("test-rig", 0600, NULL, &control) ? 0 : -ENOMEM;
}
module_init(rig_init);

MODULE_DESCRIPTION("GPIO expanders, a PCA9685 and a wake-up alarm for ledctld's tests");
MODULE_LICENSE("GPL");
