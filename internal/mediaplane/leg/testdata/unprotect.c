/* Opens packets with libsrtp, for libsrtp_test.go.
 *
 *   unprotect gcm|cm KEY_AND_SALT MKI ROC rtp|rtcp PACKET...
 *
 * Keys and packets are in hex, and an MKI of "-" is none. It prints each packet. */
#include <srtp2/srtp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int from_hex(const char *text, unsigned char *octets) {
	int n = 0;
	while (sscanf(text + 2 * n, "%2hhx", &octets[n]) == 1) n++;
	return n;
}

int main(int argc, char **argv) {
	unsigned char key[64], mki[16];
	static _Alignas(4) unsigned char packet[2048];
	from_hex(argv[2], key);
	srtp_master_key_t master = {.key = key, .mki_id = mki, .mki_size = from_hex(argv[3], mki)};
	srtp_master_key_t *masters[] = {&master};
	srtp_policy_t policy = {.ssrc = {ssrc_specific, 7}, .keys = masters, .num_master_keys = 1};
	if (strcmp(argv[1], "gcm") == 0) {
		srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtp);
	} else {
		srtp_crypto_policy_set_rtp_default(&policy.rtp);
	}
	policy.rtcp = policy.rtp;

	srtp_t session;
	if (srtp_init() || srtp_create(&session, &policy) || srtp_set_stream_roc(session, 7, atoi(argv[4]))) return 2;
	for (int i = 6; i < argc; i++) {
		int size = from_hex(argv[i], packet), has_mki = master.mki_size > 0;
		int status = strcmp(argv[5], "rtp") == 0 ? srtp_unprotect_mki(session, packet, &size, has_mki)
		                                         : srtp_unprotect_rtcp_mki(session, packet, &size, has_mki);
		if (status) return printf("packet %d: status %d\n", i - 5, status), 1;
		for (int j = 0; j < size; j++) printf("%02x", packet[j]);
		printf("\n");
	}
	return 0;
}
