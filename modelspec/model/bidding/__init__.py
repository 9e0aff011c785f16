"""The bidding kind: one accepted bid a client, and the visits that deliver it."""

from modelspec.model.bidding.bids import Bids, PriceList, Supply
from modelspec.model.bidding.model import VISIT_ROLES, BiddingModel, BidPlan

__all__ = ["VISIT_ROLES", "BidPlan", "BiddingModel", "Bids", "PriceList", "Supply"]
