"""Headers of columns that a table may have and that are never read: labels, and other systems' results.

A header belongs here only if it cannot hold a term of a contract or an input to its value. So `Type`,
`Position`, `Rate` and `Action` are not here. Case, spaces and punctuation do not count, and a unit may follow.
"""

# Each of these is also known with any of SUFFIXES.
THINGS = """
    trade, deal, order, transaction, txn, execution, allocation, block, package, lot, tax lot, contract, swap,
    confirmation, external, internal, source, system, record, row, line, batch, version, message, asset,
    security, sec, instrument, investment, position, holding, ticket, product, issuer, entity, curve, cleared trade,
    external trade, internal trade, client trade, parent trade, original trade, ccp trade, counterparty trade
"""
SUFFIXES = "id, identifier, ref, reference, no, num, number, key"

# Each of these is known by itself, and with any of SUFFIXES or PARTY_SUFFIXES.
PARTIES = """
    trader, sales, salesperson, sales person, portfolio manager, pm, manager, analyst, user, owner, desk, book,
    trading book, trading desk, sub book, folder, portfolio, sub portfolio, port, fund, sub fund, account, acct,
    sub account, clearing account, margin account, cash account, custody account, gl account, ledger,
    strategy, sub strategy,
    substrategy, sleeve, theme, mandate, business unit, business line, division, department, cost center,
    cost centre, profit center, profit centre, legal entity, booking entity, our entity, firm, branch, office,
    location, client, customer, counterparty, cpty, ctpy, cp, counter party, dealer, broker, executing broker,
    exec broker, custodian account, clearing organization, cleared venue, origin, affiliate, team, approver,
    clearing broker, prime broker, custodian, administrator, clearing member, clearing firm, clearing house,
    clearer, ccp, fcm, dco, exchange, venue, execution venue, platform, sef, netting set, csa, master agreement,
    agreement, calculation agent, sector, sub sector, industry, sub industry, industry group, industry sector,
    gics sector, gics industry, bics sector, barclays sector, country, country of risk, risk country, domicile,
    country of domicile, country of incorporation, parent, ultimate parent, parent company, group, benchmark fund
"""
PARTY_SUFFIXES = "name, code, cd, short name, long name, lei, description, type"

LABELS = """
    id, ref, reference, no, number, row, line, key, seq, sequence, uti, usi, upi, uuid, lei, isin, cusip, sedol,
    figi, bbgid, bloomberg id, bbg id, ric, cins, wkn, gvkey, permno, cik, dtcc id, markitwire id, tiw id,
    reference obligation, ref obligation, ref ob, reference obligation isin, ref ob isin, reference isin,
    comment, comments, note, notes, remark, remarks, memo, tag, tags, label, rationale, kommentar, bemerkung,
    commentaire, händler, kontrahent, contrepartie, portefeuille, sheet, file, file name, source, source system,
    data source, price source, pricing source, valuation source, pricing env, contributor, entered by,
    entered user, created by, modified by, updated by, approved by, booked by, created, created at, created on,
    created date, modified, modified at, modified date, updated, updated at, last updated, last modified,
    entry date, entry time, entered date, booking date, input date, load date, run time, trade time,
    execution time, time, cleared, is cleared, cleared flag, cleared date, clearing date, clearing status,
    confirmation status, confirm status, affirmation status, match status, settlement status, recon status,
    rating, credit rating, composite rating, average rating, av rating, implied rating, internal rating,
    issuer rating, s&p, s&p rating, sp rating, moody, moodys, moody rating, moodys rating, fitch, fitch rating,
    rating bucket, rating outlook, outlook, ig/hy, grade, esg score, asset class, sec group, security group,
    fair value level, fv level, fair value hierarchy, hedge designation, accounting treatment, liquidity,
    liquidity score, depth, on the run, isda definitions, definitions, settlement method, settlement type,
    base currency, base ccy, reporting currency, reporting ccy, fund currency, fund ccy, portfolio currency,
    account currency, collateral currency, settle currency, settle ccy, settlement currency,
    settlement ccy, fx, fx rate, exchange rate, spot rate, fx rate to base, base fx rate, settle date,
    settlement date, trade settle date, cash settlement date, cash settle date, contractual settlement date,
    actual settlement date, fee date, upfront date, upfront payment date, upfront settlement date, step in date,
    next coupon date, next payment date, next pay date, next cpn date, last coupon date, previous coupon date,
    prior coupon date, last payment date, rates date, maturity bucket, tenor bucket, maturity year,
    hedge flag, is hedge, netted, is netted, confirmed, is confirmed, collateralised, collateralized, internal flag,
    clearing eligible, reportable, restricted, watchlist, stale, stale price flag, manual price flag
"""

# Each of these is known by itself, and with any of RESULT_QUALIFIERS before or after it.
RESULTS = """
    mtm, mark to market, market value, mkt value, mkt val, mv, npv, pv, present value, fair value, valuation,
    clean value, dirty value, clean pv, dirty pv, clean mtm, dirty mtm, clean market value, dirty market value,
    notional market value, book value, carrying value, cost, cost basis, book cost, amortized cost, amortised cost,
    original cost, proceeds, accrued, accrual, accrued interest, accrued int, accrued premium, accrued coupon,
    accrued amount, accrued income, interest, income, coupon payment, coupon amount, next coupon amount,
    pnl, p&l, p/l, profit, gain/loss, unrealized pnl,
    unrealised pnl, unrealized p&l, unrealised p&l, realized pnl, realised pnl, realized p&l, realised p&l,
    unrealized gain/loss, unrealised gain/loss, realized gain/loss, realised gain/loss, unrealized g/l,
    unrealized, unrealised, realized, realised, unrealized appreciation, unrealized depreciation,
    unrealized appreciation/depreciation, carry, roll down, theta, dv01, cs01, cr01, pv01, rpv01, ir01, sdv01,
    cs10, spread dv01, credit dv01, ir dv01, rate dv01, risky pv01, risky dv01, pv01 credit, credit pv01, spread01,
    rec01, rr01, recovery risk, recovery01, recovery dv01, jtd, jtz, jump to default, default exposure, gamma,
    var, expected loss, initial margin, variation margin, im, vm, margin, collateral, independent amount,
    price alignment interest, pai, commission, brokerage, clearing fee, cva, dva, rwa, nav, aum
"""
RESULT_QUALIFIERS = """local, base, book, reporting, total, net, gross, daily, dtd, mtd, qtd, ytd, ltd, itd, prior,
    previous, prev, current, change, our, counterparty, cpty, dealer, ccp"""
FIGURES = """
    duration, modified duration, mod duration, effective duration, spread duration, risky duration, risky annuity,
    annuity, convexity, dts, beta, oas, z spread, accrued days, days accrued, days to maturity, years to maturity,
    time to maturity, hazard rate, default probability, pd, survival, survival probability, % nav, % of nav,
    nav %, pct nav, % of net assets, % mv, % of portfolio,
    % invest, portfolio weight, change, change %, chg, volume,
    base notional, notional base, reporting notional, trade price, cost price, unit cost, average cost,
    average price, execution price, exec price, prior price, previous price
"""
