/* A Modbus server made of libmodbus, so that the client is not tested against its own library.
 *
 *   libmodbus_server tcp PORT | rtu-over-tcp PORT | rtu DEVICE
 *
 * It listens on loopback only, and prints "ready". Units 1 and 2 answer; on RTU, others stay silent.
 * Every table has addresses 0 to 999. Input register n holds 200 + 2.5 n, rounded down, on unit 1,
 * and 1000 more on unit 2. Every third discrete input is on. Coils and holding registers start at 0.
 */
#include <modbus/modbus.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { SIZE = 1000, MAX_CLIENTS = 32 };
static modbus_mapping_t *units[2];

static int serve_tcp(modbus_t *tcp, int client) {
    uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
    modbus_set_socket(tcp, client);
    int length = modbus_receive(tcp, request);
    return length > 0 && modbus_reply(tcp, request, length, units[request[6] == 2]) >= 0;
}

/* A libmodbus context is one unit. To be two, look at the frame first, then hand it over by a pipe. */
static int serve_rtu(modbus_t *rtu, int line) {
    uint8_t request[MODBUS_RTU_MAX_ADU_LENGTH];
    int ends[2], length = read(line, request, sizeof request);
    if (length <= 0) return 0;
    int unit = request[0];
    if ((unit != 1 && unit != 2) || pipe(ends) != 0) return 1;
    length = write(ends[1], request, length);
    close(ends[1]);
    modbus_set_slave(rtu, unit);
    modbus_set_socket(rtu, ends[0]);
    length = modbus_receive(rtu, request);
    close(ends[0]);
    modbus_set_socket(rtu, line);
    if (length > 0) modbus_reply(rtu, request, length, units[unit - 1]);
    return 1;
}

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    signal(SIGPIPE, SIG_IGN);
    for (int unit = 0; unit < 2; unit++) {
        units[unit] = modbus_mapping_new(SIZE, SIZE, SIZE, SIZE);
        for (int n = 0; n < SIZE; n++) {
            units[unit]->tab_input_registers[n] = 200 + 5 * n / 2 + 1000 * unit;
            units[unit]->tab_input_bits[n] = n % 3 == 0;
        }
    }
    modbus_t *rtu = modbus_new_rtu(argv[2], 115200, 'N', 8, 1);
    if (strcmp(argv[1], "rtu") == 0) {
        if (modbus_connect(rtu) != 0) return 1;
        struct pollfd line = {modbus_get_socket(rtu), POLLIN, 0};
        puts("ready");
        fflush(stdout);
        while (poll(&line, 1, -1) > 0 && serve_rtu(rtu, line.fd)) {}
        return 0;
    }

    int framed_as_tcp = strcmp(argv[1], "tcp") == 0, count = 1;
    modbus_t *tcp = modbus_new_tcp("127.0.0.1", atoi(argv[2]));
    struct pollfd sockets[1 + MAX_CLIENTS] = {{modbus_tcp_listen(tcp, MAX_CLIENTS), POLLIN, 0}};
    if (sockets[0].fd < 0) return 1;
    puts("ready");
    fflush(stdout);
    while (poll(sockets, count, -1) > 0) {
        for (int i = count - 1; i > 0; i--) {
            int client = sockets[i].fd;
            if (sockets[i].revents && !(framed_as_tcp ? serve_tcp(tcp, client) : serve_rtu(rtu, client))) {
                close(client);
                sockets[i] = sockets[--count];
            }
        }
        if (sockets[0].revents && count <= MAX_CLIENTS)
            sockets[count++] = (struct pollfd){accept(sockets[0].fd, NULL, NULL), POLLIN, 0};
    }
    return 0;
}
