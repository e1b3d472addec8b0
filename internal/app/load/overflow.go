package load

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
)

// droppedAt returns how many datagrams found no room in the UDP sockets at some addresses. Only Linux tells.
func droppedAt(sockets []netip.AddrPort) (dropped int64) {
	ours := map[string]bool{}
	for _, socket := range sockets {
		ours[procAddress(socket)] = true
	}
	for _, path := range []string{"/proc/net/udp", "/proc/net/udp6"} {
		table, _ := os.ReadFile(path) // which other systems lack
		for line := range strings.Lines(string(table)) {
			const localColumn, dropsColumn = 1, 12
			if fields := strings.Fields(line); len(fields) > dropsColumn && ours[fields[localColumn]] {
				n, _ := strconv.ParseInt(fields[dropsColumn], 10, 64)
				dropped += n
			}
		}
	}
	return dropped
}

// procAddress writes an address as proc_net(5) does: in words of the machine's own order.
func procAddress(addr netip.AddrPort) string {
	var text []byte
	for word := range slices.Chunk(addr.Addr().Unmap().AsSlice(), 4) {
		text = fmt.Appendf(text, "%08X", binary.NativeEndian.Uint32(word))
	}
	return fmt.Sprintf("%s:%04X", text, addr.Port())
}
