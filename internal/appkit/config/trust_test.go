package config

import "testing"

func TestAddressesAreTrustedOnlyIfTheSettingSays(t *testing.T) {
	trusting := Defaults()
	trusting.TrustAddresses = true
	for want, settings := range map[bool]Settings{false: Defaults(), true: trusting} {
		config, err := settings.Agent(t.Context(), func(warning string) { t.Error(warning) })
		if err != nil || config.Security.TrustAddresses != want {
			t.Errorf("want %v, got %v and the error %v", want, config.Security.TrustAddresses, err)
		}
	}
}
