"""The round trip through a DAWproject file, for Bitwig Studio, Studio One and Cubase."""
