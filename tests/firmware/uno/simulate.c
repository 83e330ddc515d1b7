/* Runs a program on a simulated Uno. Arguments: its ELF file, and the seconds to run.
 * Standard input is sent to its port again and again, and its output is printed. */
#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { CLOCK = 16000000, CYCLES_A_BYTE = CLOCK / 11520 };

static void print_byte(avr_irq_t *irq, uint32_t byte, void *port) { fputc((int)byte, port); }

int main(int count, char **arguments) {
    FILE *port = fdopen(dup(1), "wb");
    dup2(2, 1); /* simavr prints too */
    static elf_firmware_t program;
    static uint8_t input[4096];
    size_t length = fread(input, 1, sizeof input, stdin), sent = 0;
    avr_t *uno = avr_make_mcu_by_name("atmega328p");
    if (count < 3 || elf_read_firmware(arguments[1], &program)) return 2;
    avr_init(uno);
    program.frequency = CLOCK;
    program.vcc = program.avcc = program.aref = 5000;
    avr_load_firmware(uno, &program);
    uint32_t flags = 0; /* no echo, and no sleeping in real time */
    avr_ioctl(uno, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_t *uart = avr_io_getirq(uno, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, print_byte, port);
    avr_raise_irq(avr_io_getirq(uno, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), 2500);
    avr_raise_irq(avr_io_getirq(uno, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC1), 1250);
    const avr_cycle_count_t end = (avr_cycle_count_t)(atof(arguments[2]) * CLOCK);
    for (avr_cycle_count_t next = CLOCK / 10; uno->cycle < end;) {
        if (avr_run(uno) == cpu_Crashed) return 1;
        if (length > 0 && uno->cycle >= next) {
            avr_raise_irq(uart + UART_IRQ_INPUT, input[sent++ % length]);
            next += sent % length ? CYCLES_A_BYTE : CLOCK / 50; /* a ramp's commands are 20 ms apart */
        }
    }
    return fclose(port);
}
