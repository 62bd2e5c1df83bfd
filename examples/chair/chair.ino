// A two-wheeled chair or robot for `bci-server bridge serial`, on any Arduino.
// Try it with the wheels off the ground, and keep a switch that cuts the motors within reach.

const int LEFT_MOTOR = 5, RIGHT_MOTOR = 6;  // PWM pins to the motor driver
const int SPEED = 100;                      // of 255
const unsigned long WATCHDOG_MS = 300;      // commands come every 100 ms

char line[8];
unsigned int filled = 0;
unsigned long heardAt = 0;

void drive(int left, int right) {
  analogWrite(LEFT_MOTOR, left);
  analogWrite(RIGHT_MOTOR, right);
}

void obey(const char *command) {
  if (strcmp(command, "fists") == 0) drive(SPEED, SPEED);
  else if (strcmp(command, "left") == 0) drive(0, SPEED);
  else if (strcmp(command, "right") == 0) drive(SPEED, 0);
  else drive(0, 0);  // stop, feet, and anything garbled
}

void setup() {
  drive(0, 0);
  Serial.begin(115200);
}

// Never wait in here: the watchdog must run, and unread commands grow old.
void loop() {
  if (Serial.available()) {
    char letter = Serial.read();
    if (letter == '\n') {
      line[filled] = '\0';
      obey(line);
      filled = 0;
      heardAt = millis();
    } else if (filled < sizeof line - 1) {
      line[filled++] = letter;
    }
  }
  if (millis() - heardAt > WATCHDOG_MS) drive(0, 0);
}
