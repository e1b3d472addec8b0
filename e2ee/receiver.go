package e2ee

import "time"

// How far a Receiver counts on from a good sync frame.
const (
	syncTimeout      = 5 * time.Second
	syncTimeoutPairs = int64(syncTimeout / pairDuration)
)

// A Receiver decrypts one talk burst of one talker. It keeps in step by sync
// frames, and between them by the pair numbers that the caller counts from RTP
// timestamps, starting anywhere.
//
// Give it pairs in playing order, and a pair's sync frame before its speech.
// Call [Receiver.Reset] for each new burst or SSRC: without that, a talker whose
// sync frames fail would be decrypted with the last one's key stream, as noise.
//
// A Receiver is not safe for concurrent use.
type Receiver struct {
	generator Generator
	// changed says that the stream is still the last generator's.
	changed bool

	stream   KeyStream // nil before the first good sync frame
	syncPair int64
	syncTime time.Time
}

// NewReceiver returns a Receiver that waits for a sync frame.
func NewReceiver(g Generator) *Receiver { return &Receiver{generator: g} }

// Reset makes the Receiver wait for a sync frame again. If the burst has not
// really ended, its next sync frame is accepted.
func (r *Receiver) Reset() { *r = Receiver{generator: r.generator} }

// Use changes the generator, as when a call's keys change. The Receiver keeps in
// step, and gives g the next sync frame.
func (r *Receiver) Use(g Generator) { r.generator, r.changed = g, true }

// Sync takes the sync frame that travelled in the given pair. If the
// [Generator] refuses it, Sync returns that error and nothing changes.
func (r *Receiver) Sync(now time.Time, pair int64, sync SyncFrame) error {
	if err := r.join(now, sync); err != nil {
		return err
	}
	r.syncPair, r.syncTime = pair, now
	return nil
}

func (r *Receiver) join(now time.Time, sync SyncFrame) error {
	if r.stream != nil && !r.changed {
		return r.stream.Rejoin(now, sync)
	}
	stream, err := r.generator.Join(now, sync)
	if err != nil {
		return err
	}
	r.stream, r.changed = stream, false
	return nil
}

// Decrypt decrypts, in place, the frame at the given pair and half (0 or 1).
// Out of sync it returns [ErrNoSync] or [ErrSyncTimeout]; the frame is then
// still ciphertext, and the caller must play silence instead.
func (r *Receiver) Decrypt(now time.Time, pair int64, half int, frame *[18]byte) error {
	if r.stream == nil || pair < r.syncPair {
		return ErrNoSync
	}
	sinceSync := pair - r.syncPair
	if uint64(sinceSync) > uint64(syncTimeoutPairs) || now.Sub(r.syncTime) > syncTimeout {
		return ErrSyncTimeout
	}
	r.stream.XOR(sinceSync, half, frame)
	return nil
}
