<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<!-- The interfaces of io.ledctld1, for generating bindings. dbus.md in the manual describes each member. -->
<node>
  <!-- At /io/ledctld1, beside org.freedesktop.DBus.ObjectManager. -->
  <interface name="io.ledctld1.Manager">
    <property name="Version" type="s" access="read"/>
    <property name="Realtime" type="b" access="read"/>
    <property name="BoardChecksum" type="u" access="read"/>
    <method name="Reload"/>
    <method name="Suspend"/>
    <method name="Resume"/>
    <method name="Set">
      <arg name="name" type="s" direction="in"/>
      <arg name="value" type="s" direction="in"/>
      <arg name="fade_ms" type="x" direction="in"/>
      <arg name="result" type="s" direction="out"/>
    </method>
    <method name="Toggle">
      <arg name="names" type="as" direction="in"/>
      <arg name="ms" type="u" direction="in"/>
      <arg name="result" type="b" direction="out"/>
    </method>
    <method name="GetWarnings">
      <arg name="result" type="as" direction="out"/>
    </method>
    <method name="GetBoardFile">
      <arg name="result" type="ay" direction="out"/>
    </method>
  </interface>

  <!-- At /io/ledctld1/backlight/NAME. -->
  <interface name="io.ledctld1.Backlight">
    <property name="Brightness" type="u" access="readwrite"/>
    <property name="MaxBrightness" type="u" access="read"/>
    <property name="MinBrightness" type="u" access="read"/>
    <property name="ActualBrightness" type="u" access="read"/>
    <property name="Percent" type="d" access="readwrite"/>
    <property name="Powered" type="b" access="readwrite"/>
    <property name="Auto" type="b" access="readwrite"/>
    <property name="AutoShift" type="d" access="read"/>
    <property name="CurrentMicroamps" type="u" access="read"/>
    <property name="Fault" type="s" access="read"/>
    <property name="Latched" type="b" access="read"/>
    <property name="HoldOffEnd" type="t" access="read"/>
    <property name="Stuck" type="b" access="read"/>
    <property name="DarkReasons" type="as" access="read"/>
    <property name="BoardErrors" type="as" access="read"/>
    <property name="WaitingFor" type="s" access="read"/>
    <property name="BrightnessLimit" type="u" access="read"/>
    <property name="Limits" type="a{su}" access="read"/>
    <property name="NextEntries" type="a{s(xu)}" access="read"/>
    <property name="TimeZone" type="s" access="read"/>
    <property name="ClockUnset" type="b" access="read"/>
    <property name="Derating" type="s" access="read"/>
    <property name="Effect" type="s" access="read"/>
    <property name="Idle" type="b" access="read"/>
    <property name="IdleInhibited" type="b" access="read"/>
    <property name="Name" type="s" access="read"/>
    <property name="Chip" type="s" access="read"/>
    <property name="Scale" type="s" access="read"/>
    <method name="SetBrightness">
      <arg name="level" type="u" direction="in"/>
    </method>
    <method name="Fade">
      <arg name="level" type="u" direction="in"/>
      <arg name="ms" type="u" direction="in"/>
    </method>
    <method name="FadePowered">
      <arg name="powered" type="b" direction="in"/>
      <arg name="ms" type="u" direction="in"/>
    </method>
    <method name="Step">
      <arg name="delta" type="i" direction="in"/>
      <arg name="result" type="u" direction="out"/>
    </method>
    <method name="Blink">
      <arg name="on_ms" type="u" direction="in"/>
      <arg name="off_ms" type="u" direction="in"/>
      <arg name="repeat" type="i" direction="in"/>
    </method>
    <method name="Breathe">
      <arg name="period_ms" type="u" direction="in"/>
      <arg name="repeat" type="i" direction="in"/>
    </method>
    <method name="PlayPattern">
      <arg name="steps" type="a(uu)" direction="in"/>
      <arg name="repeat" type="i" direction="in"/>
    </method>
    <method name="StopPattern"/>
    <method name="TurnOn">
      <arg name="ms" type="u" direction="in"/>
    </method>
    <method name="Toggle">
      <arg name="ms" type="u" direction="in"/>
      <arg name="result" type="b" direction="out"/>
    </method>
    <method name="SetLimit">
      <arg name="key" type="s" direction="in"/>
      <arg name="level" type="u" direction="in"/>
    </method>
    <method name="ClearLimit">
      <arg name="key" type="s" direction="in"/>
    </method>
    <method name="Wake"/>
    <method name="Sleep"/>
    <method name="InhibitIdle"/>
    <method name="AllowIdle"/>
    <method name="ConfirmOff"/>
    <method name="ClearFault"/>
    <method name="ConfirmPowerCycle"/>
    <method name="Refresh"/>
    <method name="GetStatistics">
      <arg name="result" type="a{sv}" direction="out"/>
    </method>
    <method name="GetLevels">
      <arg name="first" type="u" direction="in"/>
      <arg name="result" type="a(uuds)" direction="out"/>
    </method>
    <method name="GetSensedLines">
      <arg name="result" type="a(sassb)" direction="out"/>
    </method>
    <method name="GetLastActivity">
      <arg name="result" type="a{sv}" direction="out"/>
    </method>
    <method name="GetHistory">
      <arg name="result" type="a{sv}" direction="out"/>
    </method>
    <method name="ClearHistory"/>
    <method name="GetReadings">
      <arg name="result" type="a{sv}" direction="out"/>
    </method>
    <signal name="FaultChanged">
      <arg name="kind" type="s"/>
      <arg name="active" type="b"/>
    </signal>
  </interface>

  <!-- At the same paths, but only while the daemon simulates its chips. -->
  <interface name="io.ledctld1.Simulator">
    <method name="Inspect">
      <arg name="result" type="a{sv}" direction="out"/>
    </method>
    <method name="InjectFault">
      <arg name="kind" type="s" direction="in"/>
      <arg name="active" type="b" direction="in"/>
    </method>
    <method name="CyclePower"/>
    <method name="StartRecording"/>
    <method name="TakeRecording">
      <arg name="result" type="s" direction="out"/>
    </method>
    <method name="StopRecording"/>
  </interface>
</node>
