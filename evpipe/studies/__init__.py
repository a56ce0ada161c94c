"""The papers' cases, and generators of synthetic inputs. No stage of a flow imports them."""
